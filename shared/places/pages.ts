import { place } from '../describe/part';
import { COLUMNS, ESCAPE_FORMULAS, FORMAT, formatInName, ITEMS } from '../describe/records';
import { RECORDS } from '../describe/sections';
import { SluiceError } from '../errors';
import { displayUrl, shownNameInUrl } from '../urls';
import { HEADERS, LINK, WEB_LINK } from './http';
import { isSentOnce, REQUEST_OPTIONS } from './http-request';
import { DOWNLOAD, STREAM } from './usual';

function refuse(reason: string): never {
  throw new SluiceError('unsupported-combination', reason);
}

export const pages = place({
  kind: 'pages',
  label: 'A paged JSON API',
  address: WEB_LINK,
  section: RECORDS,
  makesRecords: true,
  options: {
    url: LINK,
    headers: HEADERS,
    ...REQUEST_OPTIONS,
    /** It names one page, so it has no say in what all of them become. */
    saveAs: { ...REQUEST_OPTIONS.saveAs, identity: false },
    style: {
      type: 'choice',
      choices: {
        link: 'By Link headers',
        number: 'By page number',
        offset: 'By offset',
        cursor: 'By cursor or next address',
      },
      required: true,
      turnsOn: true,
      flag: '--pages',
      help: 'fetch every page of a JSON API',
      label: 'Fetch every page',
    },
    param: {
      type: 'text',
      when: { style: ['number', 'offset', 'cursor'] },
      flag: '--page-param',
      help: 'the parameter that takes the page, offset or cursor',
      label: 'Page parameter',
      unset: 'page, offset or cursor',
    },
    next: {
      type: 'text',
      when: { style: ['cursor'] },
      flag: '--next',
      argument: 'path',
      help: "the cursor or next address: a header, data[-1].id for the last record's id, or a path in the page",
      label: 'Cursor is in',
      example: 'meta.next',
      unset: 'guessed',
    },
    ignoreTotal: {
      type: 'toggle',
      when: { style: true },
      identity: false,
      flag: '--ignore-total',
      help: 'accept pages that do not add up to the total that the API states, or that repeat records',
      label: 'Accept pages that do not add up',
    },
    ignoreErrors: {
      type: 'toggle',
      when: { style: true },
      identity: false,
      flag: '--ignore-page-errors',
      help: 'accept a page that reports errors beside its records',
      label: 'Accept records that come with errors',
    },
    endAfterEmpty: {
      type: 'count',
      when: { style: true },
      identity: false,
      flag: '--end-after-empty',
      help: 'end after this many empty pages in a row, even if they name another',
      label: 'Empty pages that mean the end',
      unset: 'as the API says',
    },
    to: { ...FORMAT, required: true },
    items: ITEMS,
    columns: COLUMNS,
    escapeFormulas: ESCAPE_FORMULAS,
  },
  takes: (given, { target }) => ({ ...given, to: given.to ?? formatInName(target) ?? 'json' }),
  source({ url, method, body, checksum }) {
    if (isSentOnce({ method, body }))
      refuse('Pages are fetched with GET, but this request has a method or a body of its own.');
    if (checksum) refuse('A checksum is of one file, and cannot be checked against many pages.');
    return {
      ...DOWNLOAD,
      label: 'Fetch pages',
      flow: STREAM,
      place: displayUrl(url),
      title: shownNameInUrl(url) ?? 'Fetch pages',
    };
  },
});
