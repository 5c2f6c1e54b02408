import type { Flow } from '../../../../shared/job/traits';
import { splitExtension } from '../../../../shared/names';

/** Gives what goes before the names of an archive's members. */
export type FolderFor = (archive: string) => string;

/** Several archives each get a folder, so that their files do not mix. `unique` parts those that would get the same. */
export function folders(flow: Flow, unique = (stem: string) => stem): FolderFor {
  return (archive) => {
    if (flow.many !== 'yes' && !archive.includes('/')) return '';
    return `${unique(splitExtension(archive.replace(/(?<=\.zip)\.001$/i, ''))[0])}/`;
  };
}

/** Gives `a`, and then `a (2)`. A dot in a folder's name starts no extension. */
export function numberedFolders(): (stem: string) => string {
  const taken = new Set<string>();
  return (stem) => {
    let name = stem;
    for (let number = 2; taken.has(name); number++) name = `${stem} (${number})`;
    taken.add(name);
    return name;
  };
}
