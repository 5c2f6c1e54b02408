import type { Message } from '../../../../../shared/advice';
import type { Denial } from './exchange';
import type { Candidate } from './passwords';

const SCHEMES = new Map([
  ['ntlm', 'NTLM'],
  ['negotiate', 'Negotiate (Kerberos)'],
  ['bearer', 'a Bearer token'],
  ['digest', 'a kind of Digest that Sluice lacks'],
]);

const SOURCES: Record<Candidate['from'], string> = {
  link: 'in the link',
  entered: 'that was entered for it',
  netrc: 'in .netrc',
  default: 'of the default entry in .netrc',
};

/** Words a final 401. Nothing that the server wrote is repeated, nor a user's name, which is often a token. */
export function wordDenial({ url, demand, refused, isTooLate }: Denial, job: string, hadHeader: boolean): Message {
  const { host, origin } = url;
  const { chosen, challenges } = demand;
  if (!chosen && challenges.length > 0) {
    const offered = new Set(challenges.map(({ scheme }) => SCHEMES.get(scheme) ?? 'a scheme of its own'));
    const rest = hadHeader
      ? 'It refused the Authorization header, which may have expired.'
      : challenges.some(({ scheme }) => scheme === 'bearer')
        ? 'Give the token in an Authorization header.'
        : 'Sluice signs in only by Basic and Digest.';
    return { message: `${host} asks for a sign-in by ${[...offered].join(' or ')}. ${rest}` };
  }
  if (hadHeader) return { message: `${host} refused the Authorization header, which is wrong or has expired.` };
  if (isTooLate)
    return {
      message: `${host} asked for the password only once the data was on its way, and it cannot be read twice.`,
    };
  if (!chosen && !refused) return { message: 'It may have expired, or need a password or a header.' };
  const isWrong = refused && (refused.from !== 'link' || refused.login.signIn.password !== '');
  const message = !isWrong
    ? `${host} asks for a name and password, and ${refused ? 'the link has only a name' : 'none was given'}.`
    : refused.login.isAccepted
      ? `${host} took the password ${SOURCES[refused.from]} before, but not for this.`
      : `${host} says that the name or password ${SOURCES[refused.from]} is wrong.`;
  return { message, advice: [{ code: 'sign-in', job, origin }] };
}
