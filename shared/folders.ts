/** What a place with folders can do beyond list, stat, make folder, rename and remove, which all of them offer. */
export interface FolderAbilities {
  /** `by-copying`: it takes as long as a copy at the server, and a folder's may be cut off half way. */
  renames: 'at-once' | 'by-copying';
  /** The top level holds only buckets, which are listed but never made, renamed or removed. */
  buckets: boolean;
  /** It can sign a link that gives a file to anyone for a while. */
  signsLinks: boolean;
}

/** A file or folder of a place. A folder's `path` ends in a slash. In a store it is `bucket/key`. */
export interface FolderEntry {
  name: string;
  path: string;
  folder: boolean;
  /** Neither a file nor a folder. A link is not followed, whatever it leads to. */
  special?: 'link' | 'other';
  size?: number;
  modified?: number;
  /** Why it cannot be asked for by its path. */
  unreachable?: string;
  /** These three are its marks. This one changes with the content, and is what a destination gives as its identity. */
  version?: string;
  /** How finely `modified` keeps a time that a writer gave. Absent where it is only the time of arrival. */
  grainMs?: number;
  etag?: string;
}

export interface FolderPage {
  entries: FolderEntry[];
  /** Pass it back for the next page. */
  next?: string;
}
