import { messageOf, SluiceError } from '../../../../../shared/errors';
import { codeOf } from '../../system/errors';

/** OpenSSL and BoringSSL name a reason alike, but a failed write carries it only in the message. */
function reasonOf(error: unknown): string | undefined {
  const code = codeOf(error) ?? '';
  if (/^ERR_(SSL|OSSL|TLS)_/.test(code)) return code.replace(/^ERR_[A-Z]+_/, '');
  return /SSL routines:[^:]*:([^:]+)/.exec(messageOf(error))?.[1]?.replaceAll(' ', '_').toUpperCase();
}

/** What a broken connection looks like from within TLS. */
const BROKEN = /UNEXPECTED_EOF|BAD_RECORD_MAC|DECRYPTION_FAILED/;

const NO_TLS = /WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG|RECORD_TYPE/;

const CAUSES: [RegExp, string][] = [
  [NO_TLS, 'does not speak HTTPS. Try http:// in its place.'],
  [
    /UNSUPPORTED_PROTOCOL|PROTOCOL_VERSION|VERSION_TOO_LOW/,
    'offers only TLS 1.0 or 1.1, or older, which browsers refuse as well. It needs TLS 1.2 or later.',
  ],
  [
    /KEY_TOO_SMALL|DH_PARAM_SIZE|WRONG_SIGNATURE_TYPE|INSUFFICIENT_SECURITY/,
    'offers only weak keys or signatures, which browsers refuse as well. It needs an update.',
  ],
  [
    /HANDSHAKE_FAILURE|NO_SHARED_CIPHER/,
    'refused the TLS handshake. It offers only weak keys, old ciphers or TLS before 1.2, or has no certificate for this name.',
  ],
  [/UNRECOGNIZED_NAME/, 'has no certificate for this name. Check the address.'],
  [/NO_APPLICATION_PROTOCOL/, 'does not offer HTTP/1.1.'],
  [/KEY_USAGE_BIT/, 'has a certificate whose key usage forbids signing, which browsers refuse as well.'],
];

export const hasSmallDhKey = (error: unknown) => /DH_KEY_TOO_SMALL|DH_PARAM_SIZE/.test(reasonOf(error) ?? '');

/** For an error after the keys were agreed, when all that a server can still miss is our certificate. */
export function clientCertificateError(error: unknown, server: string): SluiceError | undefined {
  if (!/ALERT_(CERTIFICATE_REQUIRED|BAD_CERTIFICATE|HANDSHAKE_FAILURE)/.test(reasonOf(error) ?? '')) return undefined;
  return new SluiceError('bad-certificate', `${server} wants a client certificate, which Sluice cannot present.`);
}

/** The final error for a handshake that would fail again. Undefined for one that only broke off. */
export function handshakeError(error: unknown, server: string, isFtp = false): SluiceError | undefined {
  const reason = reasonOf(error);
  if (!reason || BROKEN.test(reason)) return undefined;
  if (isFtp && NO_TLS.test(reason))
    return new SluiceError('bad-reply', `${server} does not begin with TLS. Try ftpes://, which asks for it first.`);
  const cause = CAUSES.find(([pattern]) => pattern.test(reason))?.[1];
  const words = reason.replaceAll('_', ' ').toLowerCase();
  return new SluiceError('bad-reply', `${server} ${cause ?? `did not complete the TLS handshake (${words}).`}`);
}
