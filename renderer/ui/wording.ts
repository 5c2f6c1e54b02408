/** Advice that names a flag, and the same advice by the form's labels. Longer phrases come first. */
const ADVICE: Record<string, string> = {
  'set --quote ""': 'set Quoting to none',
  'set --delimiter': 'set Delimiter to',
  'set --encoding': 'set Encoding',
  'set --header-row': 'set Header row',
  'set --on-conflict to rename, overwrite or skip': 'change "If the name is taken"',
  'Add --unzip': 'Choose "Extract a zip"',
  'Add --gunzip': 'Choose "Unpack gzip"',
  'raise --max-unzipped': 'raise "Extract at most"',
  'use --follow': 'tick "Follow as it grows"',
  'use --watch': 'tick "Watch the folder"',
  'Use --to ndjson': 'Write the records as NDJSON',
  'Use --rotate-size': 'Use "New piece at size"',
  'with --rotate-size': 'with "New piece at size"',
  'with --memory or in Settings': 'in Settings',
  'with --memory': 'in Settings',
  'with --port': 'under "Limits and HTTPS"',
  'with --columns': 'in "Columns for CSV"',
  'with --items': 'in "Records are in"',
  'that --items': 'that "Records are in"',
  'which --items': 'which "Records are in"',
  'with --next': 'in "Cursor is in"',
  'Check --next': 'Check "Cursor is in"',
  'Check --pages and --page-param': 'Check "Fetch every page" and "Page parameter"',
  'Give --sha256': 'Give its SHA-256',
};

/** The engine's messages also serve the command line, so they name its flags. */
export function inWindowTerms(message: string): string {
  if (!message.includes(' --')) return message;
  return Object.entries(ADVICE)
    .reduce((text, [flagged, labelled]) => text.replace(flagged, labelled), message)
    .replace(/, or: sluice resume \w+ --link NEW-LINK/, '.');
}
