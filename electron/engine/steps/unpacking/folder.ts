import type { Flow } from '../../../../shared/job/traits';
import { splitExtension } from '../../../../shared/names';

/** What goes before the names of an archive's members. Several archives each get a folder, so that their files do not mix. */
export function folderFor(archive: string, flow: Flow): string {
  return flow.many === 'yes' || archive.includes('/') ? `${splitExtension(archive)[0]}/` : '';
}
