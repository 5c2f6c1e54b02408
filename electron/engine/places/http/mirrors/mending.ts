/** Puts right a file whose bytes came from several servers and do not match its checksum. */
import { SluiceError } from '../../../../../shared/errors';
import type { Digest, Span, StepContext, Written } from '../../../common/contracts';
import { rangedContent } from '../../../common/ranged/reader';
import { mismatchIn } from '../../../common/stream/digests';
import { SpanSet } from '../../../common/stream/spans';
import { GAVE_WAY } from './leg';
import { impatient, type Mirror } from './mirror';
import type { Pool } from './pool';
import { Spread } from './spread';

/** What one server gave, or an earlier run left. */
interface Part {
  spans: SpanSet;
  /** The servers that are known to have the bytes that are there now. */
  sameOn: Set<Mirror>;
}

function partsOf({ shares, size }: Spread): Part[] {
  const given = new Map<Mirror, SpanSet>();
  const all = new SpanSet();
  for (const { mirror, ...span } of shares) {
    given.set(mirror, given.get(mirror) ?? new SpanSet());
    given.get(mirror)?.add(span);
    all.add(span);
  }
  const parts = [...given].map(([mirror, spans]) => ({ spans, sameOn: new Set([mirror]) }));
  return [...parts, { spans: new SpanSet(all.missing(size)), sameOn: new Set<Mirror>() }].filter(
    ({ spans }) => spans.bytes > 0,
  );
}

/**
 * One server at a time is trusted, and gives again what the others gave, until the checksum matches. If it does not when
 * all the bytes are that server's, it is the one that is wrong. So the right file is found if any server has it.
 */
export async function mend(
  written: Written,
  { spread, pool, digests, name }: { spread: Spread; pool: Pool; digests: Digest[]; name: string },
  context: StepContext,
): Promise<void> {
  let mismatch = await mismatchIn(written.read(), digests, name, context.signal);
  if (!mismatch) return;
  context.log(`${name} does not match its checksum. Looking for the server whose bytes are different.`, 'warning');
  const parts = partsOf(spread);
  const tried = new Set<Mirror>();
  /** Slow servers, which are waited for only when the others have been tried. */
  const postponed = new Set<Mirror>();
  const untried = () => pool.with('working', 'spare', 'resting').filter((mirror) => !tried.has(mirror));
  const wrong = new Set<Mirror>();
  const shareOf = (mirror: Mirror) =>
    parts.reduce((sum, { spans, sameOn }) => sum + (sameOn.has(mirror) ? spans.bytes : 0), 0);
  const isLikeWrong = ({ offer }: Mirror) => Number([...wrong].some((other) => other.offer?.head === offer?.head));
  const isSuspect = ({ sameOn }: Part) => Number(sameOn.size > 0 && [...sameOn].every((mirror) => wrong.has(mirror)));

  /** Says whether any byte was different, and whether the server gave all of them. */
  async function fetchAgain(spans: Span[], only: Mirror): Promise<{ differed: boolean; isWhole: boolean }> {
    const rivals = postponed.has(only) ? [] : untried();
    const content = rangedContent(new Spread(pool, spread.size, { only, rivals }), impatient(context));
    let differed = false;
    let ownFault: unknown;
    const write = async (offset: number, chunks: Buffer[]) => {
      const changed = await written.correct(offset, Buffer.concat(chunks)).catch((error: unknown) => {
        ownFault = error;
        throw error;
      });
      differed ||= changed;
    };
    try {
      await content.ranges.scatter?.(spans, write);
      return { differed, isWhole: true };
    } catch (error) {
      context.signal.throwIfAborted();
      if (ownFault || !(error instanceof SluiceError)) throw error;
      if (error === GAVE_WAY) {
        postponed.add(only);
        tried.delete(only);
      } else pool.drop(only, 'out', error);
      return { differed, isWhole: false };
    } finally {
      await content.close();
    }
  }

  /** True once the file is right. */
  async function trust(judge: Mirror): Promise<boolean> {
    const others = parts.filter(({ sameOn }) => !sameOn.has(judge));
    const overruled: Mirror[] = [];
    for (const part of others.sort((a, b) => isSuspect(b) - isSuspect(a) || a.spans.bytes - b.spans.bytes)) {
      const { differed, isWhole } = await fetchAgain(part.spans.spans, judge);
      if (differed) {
        overruled.push(...part.sameOn);
        part.sameOn.clear();
        mismatch = await mismatchIn(written.read(), digests, name, context.signal);
      }
      if (!mismatch) {
        for (const mirror of overruled.filter((each) => !wrong.has(each)))
          pool.condemn(mirror, 'Its file is different: some of its bytes were wrong, and were fetched again.');
        return true;
      }
      if (!isWhole) return false;
      part.sameOn.add(judge);
    }
    wrong.add(judge);
    pool.condemn(judge, `Its file is different. ${mismatch?.message}`);
    return false;
  }

  for (;;) {
    const isSlow = (mirror: Mirror) => Number(postponed.has(mirror));
    const [judge] = untried().sort(
      (a, b) => isSlow(a) - isSlow(b) || isLikeWrong(a) - isLikeWrong(b) || shareOf(b) - shareOf(a) || b.rate - a.rate,
    );
    if (!judge && !(await pool.hearMore())) throw pool.failure();
    if (!judge) continue;
    tried.add(judge);
    if (await trust(judge).finally(context.waiting(`Comparing ${name} with the bytes of ${judge.place}.`))) return;
  }
}
