import { helpOf } from '../../electron/cli/options/flags';
import { CONNECTABLE, secretVariable } from '../../shared/connections';
import { ALL_QUESTIONS } from '../../shared/job/asking';
import { wholeJob } from '../../shared/job/options';
import { PLACES } from '../../shared/places';
import { STEPS } from '../../shared/steps';

const code = (text) => `\`${text}\``;
const codes = (texts) => [...new Set(texts)].map(code).join(', ');

/** Padded as the formatter would. */
function table(heads, rows) {
  const widths = heads.map((_, column) => Math.max(...[heads, ...rows].map((row) => row[column].length)));
  const line = (row) => `| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`;
  return [heads, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n');
}

const KEPT = {
  link: 'its secrets are kept apart',
  headers: 'its secrets are kept apart',
  fields: 'its secrets are kept apart',
  secret: 'kept apart as a secret',
  localPath: 'a local path',
};

function optionRows({ name, option, parts }) {
  const keys = parts.flatMap(({ kind, options }) => {
    const key = Object.keys(options).find((each) => (options[each].flag ?? options[each].label) === name);
    return key ? `${kind}.${key}` : kind;
  });
  const values = option.choices && `one of ${codes(Object.keys(option.choices))}`;
  const remarks = [helpOf(option).replace(/^ \((.*)\)$/, '$1'), values, KEPT[option.type]].filter(Boolean);
  const label = [option.menu?.label, option.label].filter(Boolean).join(': ');
  return [
    [option.flag ? codes([option.shortFlag, option.flag].filter(Boolean)) : '', label, codes(keys), remarks.join('; ')],
    ...(option.shortcuts ?? []).map(({ flag, help }) => [code(flag), '', codes(keys), help]),
  ];
}

function optionTables() {
  const headingOf = ({ section }) => section.heading ?? wholeJob.label;
  return [...new Set(ALL_QUESTIONS.map(headingOf))].flatMap((heading) => [
    `### ${heading}`,
    table(
      ['Flag', 'In the window', 'In a job file', 'Meaning'],
      ALL_QUESTIONS.filter((question) => headingOf(question) === heading).flatMap(optionRows),
    ),
  ]);
}

function placeRow({ label, address, kind, options, source, destination, folders }) {
  const own = Object.keys(options).filter((key) => !options[key].flag);
  const roles = [source && 'source', destination && 'destination', folders && 'folders'].filter(Boolean);
  return [label, address?.written ?? '', roles.join(', '), codes([kind]), codes(own)];
}

function connectionRow({ label, connection: { fields, secrets } }) {
  const variables = Object.keys(secrets).map((key) => secretVariable('NAME', key));
  return [
    label,
    Object.values(fields)
      .map((field) => field.label ?? 'Service')
      .join(', '),
    codes(variables),
  ];
}

/** docs/options.md, as the descriptions have it. */
export function optionsPage() {
  const parts = [
    '# Places and options',
    'This page is made from the descriptions in `shared/places` and `shared/steps`. After changing one, write it again with\n`npm run test:quick -- descriptions/docs --update`.',
    '## Places',
    table(['Place', 'Written as', 'Can be or has', 'Its `kind`', 'Keys that no flag sets'], PLACES.map(placeRow)),
    '## Saved connections',
    'A secret can also come from the environment, where `NAME` is the name of the connection.',
    table(['Place', 'Fields', 'Secrets'], CONNECTABLE.map(connectionRow)),
    '## Options',
    `In a job file, \`zip.level\` is the key \`level\` of the part whose \`kind\` is \`zip\`. Sizes are in bytes there, and times in\nmilliseconds. Flags and the form put steps in this order: ${codes(STEPS.map(({ kind }) => kind))}.`,
    ...optionTables(),
  ];
  return `${parts.join('\n\n')}\n`;
}
