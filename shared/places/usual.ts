/** Traits to start from. */
import type { Flow } from '../job/traits';
import { MiB } from '../units';

export const STORED: Flow = { many: 'maybe', sized: true, seekable: true, replayable: true, endless: false };
export const STREAM: Flow = { many: 'no', sized: false, seekable: false, replayable: true, endless: false };

export const READ = { label: 'Read', memory: MiB / 2, remote: false };
export const DOWNLOAD = { label: 'Download', memory: 2 * MiB, remote: true };

const TAKES_ANYTHING = { needsLength: false, needsRanges: false, takesMany: true, atomic: true, resumes: true };

export const WRITE = { ...TAKES_ANYTHING, label: 'Write', memory: MiB / 2, remote: false };
export const PIPE = { ...WRITE, resumes: false, atomic: false, showsWhenSent: true, terminalOnly: true };
export const UPLOAD = { ...TAKES_ANYTHING, label: 'Upload', memory: MiB / 2, remote: true };
export const UPLOAD_IN_PARTS = { ...UPLOAD, memory: 8 * MiB };
