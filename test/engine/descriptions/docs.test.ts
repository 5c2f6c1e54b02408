import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { optionsPage } from '../../support/option-tables';
import { workspace } from '../../support/workspace';

const DOCS = new URL('../../../docs/', import.meta.url);
const COMMANDS = [
  'copy',
  'sync',
  'ls',
  'connections',
  'connections add',
  'check',
  'share',
  'receive',
  'resume',
  'demo',
  'ui',
];
/** These pages are about other programs, whose flags they name. */
const NOT_FOR_USERS = ['architecture.md', 'options.md', 'performance.md', 'releasing.md'];

test('the tables of places and options are those of the descriptions', async () => {
  await expect(optionsPage()).toMatchFileSnapshot(new URL('options.md', DOCS).pathname);
});

test('every flag that the manual names is one that a command takes', async () => {
  const w = workspace();
  const helps = await Promise.all(COMMANDS.map((command) => w.sluice([...command.split(' '), '--help'])));
  const taken = new Set(helps.flatMap(({ stdout }) => stdout.match(/(?<=^ {2}(-\w, )?)--[\w-]+/gm)));
  const pages = readdirSync(DOCS).filter((name) => name.endsWith('.md') && !NOT_FOR_USERS.includes(name));
  const named = pages.flatMap((page) => {
    const text = readFileSync(new URL(page, DOCS), 'utf8').replace(/\b(curl|aria2c|pg_dump|wget) [^`\n|]*/g, '');
    return (text.match(/(?<![\w-])--[a-z][\w-]*\w(?![\w-])/g) ?? []).map((flag) => [page, flag]);
  });
  expect(named.length).toBeGreaterThan(100);
  expect(named.filter(([, flag]) => !taken.has(flag))).toEqual([]);
});
