import { z } from 'zod';

// Imported first: zod would otherwise try `new Function`, which the content policy forbids.
z.config({ jitless: true });
