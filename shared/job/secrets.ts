import { SluiceError } from '../errors';
import { percentDecode } from '../urls';
import type { JobSpec } from './spec';

/** Variable name to value. A job file or the database holds only `${SLUICE_SECRET_1}`. */
export type JobSecrets = Record<string, string>;

const REFERENCE = /\$\{(SLUICE_SECRET_\w+)\}/g;
const PLAIN_HEADER =
  /^(accept(-language|-charset)?|user-agent|content-(type|language|encoding)|cache-control|pragma|origin|priority|dnt|sec-.*)$/i;
/** Secrets, and the dates and scopes that come with a signature, so that a renewed link is still the same job. */
const SECRET_NAME =
  /sig|token|secret|pass|pwd|auth|credential|session|hmac|hash|ticket|jwt|nonce|key|expires|policy|^x-(amz|goog)-|^(s[eiprtv]|sk\w+|spr|md5|code|verify|[eht])$/i;
/** A long run of mixed letters and digits is taken for a token, whatever it is called. */
const TOKEN_LIKE = /^(?=.*\d)(?=.*[a-z])[\w%+/=~-]{32,}$/i;

type Rewrite = (text: string, part: 'url' | 'header' | 'field', name: string) => string;

/** Applies `rewrite` to every text of a job that can hold a secret. */
function rewriteJob(spec: JobSpec, rewrite: Rewrite): JobSpec {
  const all = (values: Record<string, string>, part: 'header' | 'field') =>
    Object.fromEntries(Object.entries(values).map(([name, value]) => [name, rewrite(value, part, name)]));
  const place = <
    T extends { kind: string; url?: string; headers?: Record<string, string>; fields?: Record<string, string> },
  >(
    end: T,
  ): T => ({
    ...end,
    ...(end.url && { url: rewrite(end.url, 'url', '') }),
    ...(end.headers && { headers: all(end.headers, 'header') }),
    ...(end.fields && { fields: all(end.fields, 'field') }),
  });
  return { ...spec, sources: spec.sources.map(place), destination: place(spec.destination) };
}

/** Takes the secrets out of a job, and leaves references in their places. */
export function splitSecrets(spec: JobSpec): { spec: JobSpec; secrets: JobSecrets } {
  const variables = new Map<string, string>();
  const hide = (value: string) => {
    const variable = variables.get(value) ?? `SLUICE_SECRET_${variables.size + 1}`;
    variables.set(value, variable);
    return `\${${variable}}`;
  };
  const isSecret = (name: string, value: string) =>
    value !== '' && (SECRET_NAME.test(percentDecode(name)) || TOKEN_LIKE.test(value));
  const hideInUrl = (url: string) =>
    url
      .replace(/(?<=^[a-z]+:\/\/)[^/?#]*(?=@)/i, hide)
      .replace(/\?.*/s, (query) =>
        query.replace(/([?&])([^=&]*=)?([^&]*)/g, (pair, lead, name = '', value) =>
          isSecret(name.slice(0, -1), value) ? lead + name + hide(value) : pair,
        ),
      );
  const hidden = rewriteJob(spec, (text, part, name) => {
    if (part === 'url') return hideInUrl(text);
    return (part === 'header' ? text !== '' && !PLAIN_HEADER.test(name) : isSecret(name, text)) ? hide(text) : text;
  });
  return { spec: hidden, secrets: Object.fromEntries([...variables].map(([value, variable]) => [variable, value])) };
}

/** Puts secrets back in place of their references. */
export function joinSecrets(spec: JobSpec, secrets: Record<string, string | undefined>): JobSpec {
  return rewriteJob(spec, (text, part, name) =>
    text.replace(REFERENCE, (_, variable: string) => {
      const value = secrets[variable];
      if (value !== undefined) return value;
      throw new SluiceError(
        'secret-missing',
        `This job needs a secret that was not kept: ${part === 'url' ? 'a part of its link' : `its ${name} ${part}`}. Give it again by repeating the command or editing the job, or set ${variable}.`,
      );
    }),
  );
}
