import { expect, test, vi } from 'vitest';
import { foldersOf } from '../../support/folders';
import { eachPlace } from '../../support/places';
import { workspace } from '../../support/workspace';

// The stores really page at this size, and a thousand objects would take a minute.
vi.mock('../../../electron/engine/common/objects/store', async (original) => ({
  ...(await original()),
  PAGE_LIMIT: 5,
}));

eachPlace('folders', 'with a folder of several pages', (place) => {
  test('renames and removes it whole', async () => {
    const w = workspace();
    const far = await place.open(w);
    const { folders, at } = await foldersOf(place.kind, far, { w });
    const keys = Array.from({ length: 12 }, (_, index) => String(index)).sort();
    for (const key of keys) await far.write(`a/${key}`, key);
    await folders.rename(at('a/'), at('b/'));
    expect(await far.keys()).toEqual(keys.map((key) => `b/${key}`));
    await folders.remove(at('b/'), { recursive: true });
    expect(await far.keys()).toEqual([]);
  });
});
