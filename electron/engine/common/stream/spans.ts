import type { Span } from '../contracts';

/** Which bytes of a file are there, as sorted spans that do not touch. */
export class SpanSet {
  #spans: Span[];

  constructor(spans: Span[] = []) {
    this.#spans = spans;
  }

  /** A snapshot: later additions do not change it. */
  get spans(): Span[] {
    return this.#spans;
  }

  get bytes(): number {
    return this.#spans.reduce((sum, { start, end }) => sum + end - start, 0);
  }

  /** How far the bytes reach from the start without a gap. */
  get prefix(): number {
    const [first] = this.#spans;
    return first?.start === 0 ? first.end : 0;
  }

  add({ start, end }: Span): void {
    if (end <= start) return;
    const touched = this.#spans.filter((span) => span.end >= start && span.start <= end);
    const merged = {
      start: Math.min(start, touched[0]?.start ?? start),
      end: Math.max(end, touched.at(-1)?.end ?? end),
    };
    this.#spans = [
      ...this.#spans.filter((span) => span.end < start),
      merged,
      ...this.#spans.filter((span) => span.start > end),
    ];
  }

  missing(size: number): Span[] {
    const gaps: Span[] = [];
    let start = 0;
    for (const span of [...this.#spans, { start: size, end: size }]) {
      if (span.start > start) gaps.push({ start, end: span.start });
      start = span.end;
    }
    return gaps;
  }

  /** The share that is there of each of `count` equal slices. */
  buckets(size: number, count: number): number[] {
    return Array.from({ length: count }, (_, index) => {
      const [from, to] = [(size * index) / count, (size * (index + 1)) / count];
      const covered = this.#spans.reduce(
        (sum, { start, end }) => sum + Math.max(0, Math.min(end, to) - Math.max(start, from)),
        0,
      );
      return Math.round((covered / (to - from)) * 100) / 100;
    });
  }
}
