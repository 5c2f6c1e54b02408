import { type ErrorCode, SluiceError } from '../../../../shared/errors';
import { TransientError } from '../../common/stream/retry';

const MOST_WORDS = 600;

interface Cause {
  /** rclone passes on each backend's own words, and has no codes. */
  words: RegExp;
  code: ErrorCode;
  passes?: boolean;
  advice?(remote: string): string;
}

const CAUSES: Cause[] = [
  {
    words: /didn't find section in config file/,
    code: 'unknown-connection',
    advice: (remote) =>
      `It has no remote called "${remote}": "rclone listremotes" names them, and "rclone config" adds one.`,
  },
  {
    words: /decrypt configuration|password-command|using RCLONE_CONFIG_PASS/i,
    code: 'bad-credentials',
    advice: () => 'Its configuration is encrypted: give its password in a saved connection, or in RCLONE_CONFIG_PASS.',
  },
  { words: /connection refused|actively refused/i, code: 'connection-refused', passes: true },
  { words: /no such host|name resolution|server misbehaving/i, code: 'host-not-found', passes: true },
  { words: /network is unreachable|no route to host/i, code: 'offline', passes: true },
  { words: /x509:|knownhosts:/, code: 'bad-certificate' },
  {
    words:
      /invalid_grant|token (has )?expired|(expired|invalid)_access_token|empty token|InvalidAuthenticationToken|config reconnect/i,
    code: 'bad-credentials',
    advice: (remote) => `Sign in again with "rclone config reconnect ${remote}:".`,
  },
  {
    words:
      /unauthori[sz]ed|unable to authenticate|InvalidAccessKeyId|SignatureDoesNotMatch|login incorrect|(error|code:?) 401/i,
    code: 'bad-credentials',
    advice: () => 'Correct the remote with "rclone config".',
  },
  { words: /(download|daily)(Quota|Limit)Exceeded|upload limit/i, code: 'server-busy' },
  {
    words: /rate ?limit|too[_ ]many[_ ](requests|write)|SlowDown|activityLimitReached|throttl|(error|code:?) 429/i,
    code: 'server-busy',
    passes: true,
  },
  { words: /quota|insufficient[_ ](space|storage)|no space left|not enough space/i, code: 'disk-full' },
  { words: /file too large|EntityTooLarge/i, code: 'too-large' },
  { words: /(object|directory) not found|no such file|not a directory|NoSuch(Bucket|Key)/i, code: 'not-found' },
  {
    words: /permission|access ?(is )?denied|forbidden|read-only|not permitted|(error|code:?) 403/i,
    code: 'permission-denied',
  },
  { words: /timeout|timed out|deadline exceeded/i, code: 'stalled', passes: true },
  {
    words:
      /connection (reset|lost|closed)|broken pipe|\bEOF\b|closed (network|idle) connection|connection broken|GOAWAY|stream error/i,
    code: 'connection-lost',
    passes: true,
  },
  {
    words: /internal ?(server )?error|bad gateway|service ?unavailable|backendError|(error|code:?) 50[0234]/i,
    code: 'server-error',
    passes: true,
  },
  {
    words: /couldn't find method|unknown (flag|command)/,
    code: 'program-missing',
    advice: () => 'Sluice needs rclone 1.60 or later.',
  },
];

export interface Attempt {
  /** Follows "rclone could not". */
  doing: string;
  remote: string;
  /** As rclone was given them. A file called "quota" says nothing of the cause. */
  paths?: string[];
}

export function rcloneError(said: string, { doing, remote, paths = [] }: Attempt): SluiceError {
  const names = paths.flatMap((path) => path.split('/')).filter(Boolean);
  const bare = names.reduce((text, name) => text.replaceAll(`/${name}`, '/').replaceAll(`"${name}`, '"'), said);
  const cause = CAUSES.find(({ words }) => words.test(bare));
  const shown = said
    .replace(/(https?:\/\/)(?:[^\s"/]*@)?([^\s"/?]+)[^\s"]*/g, '$1$2')
    .replace(/[\s\p{Cc}]+/gu, ' ')
    .slice(0, MOST_WORDS)
    .replace(/[. ]+$/, '');
  const message = [`rclone could not ${doing}: ${shown}.`, cause?.advice?.(remote)].join(' ').trim();
  return new (cause?.passes ? TransientError : SluiceError)(cause?.code ?? 'rejected', message);
}
