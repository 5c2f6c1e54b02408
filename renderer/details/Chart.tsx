import { useEffect, useRef } from 'react';
import uPlot from 'uplot';
import { KiB } from '../../shared/units';
import { HISTORY_SECONDS } from './history';

const SHORTEST_SPAN_SECONDS = 10;

interface ChartProps {
  title: string;
  /** The first line is filled, and the second dashed. */
  lines: [{ label: string; values: number[] }, { label: string; values: number[] }];
  seconds: number[];
  format(value: number): string;
}

/** The next power of two, so that the marks are round numbers of megabytes. */
const topFor = (most: number) => 2 ** Math.ceil(Math.log2(Math.max(KiB, most)));

function options(box: HTMLElement, format: ChartProps['format']): uPlot.Options {
  // A canvas cannot use CSS variables, so each colour is read off an element that does.
  const colour = (property: 'color' | 'caretColor' | 'outlineColor' | 'columnRuleColor') => () =>
    getComputedStyle(box)[property];
  const [muted, accent, grid, soft] = [
    colour('color'),
    colour('caretColor'),
    colour('outlineColor'),
    colour('columnRuleColor'),
  ];
  const marks = (_plot: uPlot, _axis: number, _least: number, most: number) => [
    0,
    topFor(most / 1.1) / 2,
    topFor(most / 1.1),
  ];
  return {
    width: box.clientWidth,
    height: box.clientHeight,
    legend: { show: false },
    cursor: { show: false },
    padding: [4, 0, 8, 0],
    scales: {
      x: {
        time: false,
        range: (_plot, first, last) => [
          last - Math.min(HISTORY_SECONDS, Math.max(SHORTEST_SPAN_SECONDS, last - first)),
          last,
        ],
      },
      y: { range: (_plot, _least, most) => [0, topFor(most ?? 0) * 1.08] },
    },
    axes: [
      { show: false },
      {
        stroke: muted,
        size: 62,
        font: `11px ${getComputedStyle(box).fontFamily}`,
        ticks: { show: false },
        grid: { stroke: grid, width: 1 },
        splits: marks,
        values: (_plot, values) => values.map(format),
      },
    ],
    series: [
      {},
      { stroke: accent, fill: soft, width: 1.5, points: { show: false } },
      { stroke: muted, dash: [4, 4], points: { show: false } },
    ],
  };
}

export function Chart({ title, lines, seconds, format }: ChartProps) {
  const box = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(undefined);
  useEffect(() => {
    const element = box.current as HTMLDivElement;
    const created = new uPlot(options(element, format), [[], [], []], element);
    const observer = new ResizeObserver(() =>
      created.setSize({ width: element.clientWidth, height: element.clientHeight }),
    );
    plot.current = created;
    observer.observe(element);
    return () => {
      observer.disconnect();
      created.destroy();
    };
  }, [format]);
  useEffect(() => plot.current?.setData([seconds, lines[0].values, lines[1].values]));
  return (
    <figure className="chart">
      <figcaption>
        <span className="grow">{title}</span>
        {lines.map(({ label, values }, index) => (
          <span key={label} className={index === 0 ? 'key' : 'key dashed'}>
            {label} {format(values.at(-1) ?? 0)}
          </span>
        ))}
      </figcaption>
      <div ref={box} className="plot" aria-hidden />
    </figure>
  );
}
