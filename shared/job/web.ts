import { z } from 'zod';

export const url = z.url({ protocol: /^https?$/, error: 'expected an http:// or https:// address' });

export const headers = z
  .record(
    z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/, 'not a valid header name'),
    z.string().regex(/^[^\r\n\0]*$/, 'a header value cannot hold a line break'),
  )
  .optional();
