/** How deep lists and objects may lie inside one another in the JSON that Sluice reads. */
export const MAX_NESTING = 256;
