import { expect, test } from 'vitest';
import { CONNECTABLE } from '../../../shared/connections';
import { nameOf } from '../../../shared/describe/option';
import { CONNECTION } from '../../../shared/describe/part';
import { typingOf } from '../../../shared/describe/typing';
import { wholeJob } from '../../../shared/job/options';
import { PLACES } from '../../../shared/places';
import { STEPS } from '../../../shared/steps';

const PARTS = [wholeJob, ...PLACES, ...STEPS];
const OPTIONS = PARTS.flatMap((part) => [...(part.switches ?? []), ...Object.values(part.options)]);
const ASKED = OPTIONS.filter(nameOf);

test('parts that share a flag mean the same by it', () => {
  const meaning = ({ required: _, turnsOn: __, ...rest }) => rest;
  for (const option of ASKED)
    expect(meaning(option)).toEqual(meaning(ASKED.find((first) => nameOf(first) === nameOf(option))));
});

test('whatever the command line can ask for has help, and the window can ask for it too', () => {
  const flagged = ASKED.filter(({ flag }) => flag);
  expect(flagged.filter(({ label, help, menu }) => !label || !(help ?? menu?.help))).toEqual([]);
});

test('what an option refers to exists', () => {
  const flags = ASKED.flatMap(({ flag, shortcuts = [] }) => [flag, ...shortcuts.map((shortcut) => shortcut.flag)]);
  expect(flags).toEqual(
    expect.arrayContaining(OPTIONS.flatMap(({ needs = [], excludes = [] }) => [needs, excludes].flat())),
  );
  const groups = [
    ...PARTS.map(({ options }) => [options, Object.keys(options)]),
    ...CONNECTABLE.map(({ connection: { fields } }) => [fields, [...Object.keys(fields), 'signIn']]),
  ];
  for (const [options, keys] of groups)
    expect(keys).toEqual(expect.arrayContaining(Object.values(options).flatMap(({ when = {} }) => Object.keys(when))));
});

test('a default and an example can be typed as they are shown', () => {
  for (const option of ASKED.filter(typingOf)) {
    const { read, show } = typingOf(option);
    if (option.default !== undefined) expect(read(show(option.default), option)).toBe(option.default);
    if (option.example) expect(read(option.example, option), option.example).toBeDefined();
  }
});

test('a place with connections can name one, and be browsed', () => {
  expect(CONNECTABLE.filter(({ options, folders }) => options.connection !== CONNECTION || !folders)).toEqual([]);
});

test('a connection holds no secret among its fields, which are stored as they are', () => {
  const types = CONNECTABLE.flatMap(({ connection }) => Object.values(connection.fields).map(({ type }) => type));
  expect(types.filter((type) => ['secret', 'link', 'headers', 'fields'].includes(type))).toEqual([]);
});
