import { advise } from '../../../../../shared/advice';
import { CSV_READING } from '../../../../../shared/steps/csv';

const { quote, encoding, delimiter, headerRow, lastRow } = CSV_READING;

/** For faults that mean a good file was read in the wrong way. */
export const NO_QUOTES = [advise.set(quote, { lead: 'If quotes are plain text in this file,', to: [''] })];
export const OTHER_ENCODING = [advise.set(encoding, { lead: 'If the whole file is in another encoding,' })];
export const endsWith = (lead: string, row: number) => advise.set(lastRow, { lead, to: [String(row)] });
export const otherTable = (row: number) =>
  advise.set(headerRow, { lead: 'To read the next table,', to: [String(row)] });
export const NO_DELIMITER = [advise.set(delimiter, { lead: 'If each line is one value,', to: ['tab'] })];
