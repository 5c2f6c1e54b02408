/** Sections that several parts share. */
import type { Section } from './option';

const PACKING = 'Unpack, pack and cut';
const TIMING = 'Timing, limits and sign-in';

export const GENERAL: Section = { fold: TIMING };
export const LINKS: Section = { heading: 'Links', fold: TIMING };
export const MIRRORING: Section = { heading: 'Checksum and mirrors', fold: 'Checksum and mirrors' };
export const CHOOSING: Section = { heading: 'Choosing files', fold: 'Which files' };
export const TO_A_URL: Section = { heading: 'To a URL' };
export const GROWING: Section = { heading: 'Growing files' };
export const ARCHIVES: Section = { heading: 'Archives', fold: PACKING };
export const CUTTING: Section = { heading: 'Cutting', fold: PACKING };
export const RECORDS: Section = { heading: 'Records', fold: 'Records, pages and conversion' };
export const SERVING: Section = { heading: 'Serving' };
