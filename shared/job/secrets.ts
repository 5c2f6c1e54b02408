import {
  addressParts,
  isAnnouncedSecret,
  isSecretValue,
  joinAddress,
  percentDecode,
  withoutSecrets,
} from '../addresses';
import { valuesOfType } from '../describe/part';
import { SluiceError } from '../errors';
import { placeOf } from '../places';
import { linkOf, mapValues } from './parts';
import type { JobSpec } from './spec';

/** Variable name to value. A job file or the database holds only `${SLUICE_SECRET_1}`. */
export type JobSecrets = Record<string, string>;

const REFERENCE = /\$\{(SLUICE_SECRET_\w+)\}/g;
const WHOLE_REFERENCE = new RegExp(`^${REFERENCE.source}$`);
const PLAIN_HEADER =
  /^(accept(-language|-charset)?|user-agent|content-(type|language|encoding)|cache-control|pragma|origin|priority|dnt|sec-.*)$/i;

export const isSecretHeader = (name: string) => !PLAIN_HEADER.test(name);

type Holder = 'link' | 'header' | 'field' | 'secret';

/** Applies `rewrite` to every text of a job that can hold a secret. */
function rewriteJob(spec: JobSpec, rewrite: (text: string, holder: Holder, name: string) => string): JobSpec {
  return mapValues(spec, (value, { type, label }, key) => {
    if (type === 'link' || type === 'secret') return rewrite(value as string, type, label ?? key);
    if (type === 'links') return (value as string[]).map((link) => rewrite(link, 'link', label ?? key));
    if (type !== 'headers' && type !== 'fields') return value;
    const holder = type === 'headers' ? 'header' : 'field';
    const pairs = Object.entries(value as Record<string, string>);
    return Object.fromEntries(pairs.map(([name, text]) => [name, rewrite(text, holder, name)]));
  });
}

/** Takes the secrets out of a job, and leaves references in their places. */
export function splitSecrets(spec: JobSpec): { spec: JobSpec; secrets: JobSecrets } {
  const variables = new Map<string, string>();
  const hide = (value: string) => {
    const variable = variables.get(value) ?? `SLUICE_SECRET_${variables.size + 1}`;
    variables.set(value, variable);
    return `\${${variable}}`;
  };
  const hidden = rewriteJob(spec, (text, holder, name) => {
    if (holder === 'link') return joinAddress(withoutSecrets(text, hide));
    if (holder === 'secret') return hide(text);
    const secret = holder === 'header' ? text !== '' && isSecretHeader(name) : isSecretValue(name, text);
    return secret ? hide(text) : text;
  });
  return { spec: hidden, secrets: Object.fromEntries([...variables].map(([value, variable]) => [variable, value])) };
}

/** The secrets that are a whole segment of a path in a split job. Only their look made them secrets, and it often misleads. */
export function pathValuesOf({ sources, destination }: JobSpec, secrets: JobSecrets): JobSecrets {
  const values: JobSecrets = {};
  const links = sources.flatMap((source) => {
    const place = placeOf('source', source);
    return [linkOf(place, source), ...valuesOfType(place, source, 'links').flatMap(([, more]) => more)];
  });
  for (const link of [...links, linkOf(placeOf('destination', destination), destination)]) {
    const segments = link ? addressParts(link).path.split('/') : [];
    for (const [index, segment] of segments.entries()) {
      const variable = WHOLE_REFERENCE.exec(segment)?.[1] ?? '';
      const value = secrets[variable];
      if (value !== undefined && !isAnnouncedSecret(percentDecode(value), segments[index - 1]))
        values[variable] = value;
    }
  }
  return values;
}

/** Puts secrets back in place of their references. */
export function joinSecrets(spec: JobSpec, secrets: Record<string, string | undefined>): JobSpec {
  return rewriteJob(spec, (text, holder, name) =>
    text.replace(REFERENCE, (_, variable: string) => {
      const value = secrets[variable];
      if (value !== undefined) return value;
      throw new SluiceError(
        'secret-missing',
        `This job needs a secret that was not kept: ${holder === 'link' ? 'a part of its link' : holder === 'secret' ? `its "${name}"` : `its ${name} ${holder}`}. Give it again by repeating the command or editing the job, or set ${variable}.`,
      );
    }),
  );
}

/** The forms in which a server may repeat these secrets: decoded, or only the password, token or cookie in them. Longest first. */
export function secretForms(secrets: string[]): string[] {
  const inner = (secret: string) => [
    /^(?:bearer|basic|token) +(\S+)$/i.exec(secret)?.[1] ?? '',
    /^[^:/\s]+:(?!\/\/)(.+)$/.exec(secret)?.[1] ?? '',
    ...[...secret.matchAll(/(?:^|; )[\w.-]+=([^;]{12,})/g)].map(([, value = '']) => value),
  ];
  const forms = secrets.flatMap((secret) => [secret, ...inner(secret)]).flatMap((form) => [form, percentDecode(form)]);
  return [...new Set(forms)].filter(Boolean).sort((a, b) => b.length - a.length);
}
