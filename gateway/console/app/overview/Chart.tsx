import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { clock } from '../format.js';
import { Card } from '../parts/Card.js';

export interface Line {
  readonly name: string;
  /** A CSS colour. */
  readonly colour: string;
  /** One for each time. Where some are `NaN`, the others are marked with dots. */
  readonly values: readonly number[];
}

interface Props {
  readonly title: string;
  readonly timesMs: readonly number[];
  readonly lines: readonly Line[];
  readonly format: (value: number) => string;
  readonly isFilled?: boolean;
}

const HEIGHT = 200;
const [LEFT, RIGHT, TOP, BOTTOM] = [60, 20, 12, 28];
const TICKS = [0, 0.25, 0.5, 0.75, 1];
const KEY_STEPS: Record<string, number> = { ArrowLeft: -1, ArrowRight: 1 };

/** The pointer, or the arrow keys, pick a moment whose values the legend shows. */
export function Chart({ title, timesMs, lines, format, isFilled }: Props): VNode {
  const frame = useRef<HTMLDivElement>(null);
  const [width, setWidth] = useState(0);
  const [picked, setPicked] = useState<number>();
  useLayoutEffect(() => {
    const observer = new ResizeObserver(() => setWidth(frame.current?.clientWidth ?? 0));
    if (frame.current) observer.observe(frame.current);
    return () => observer.disconnect();
  }, []);

  const last = timesMs.length - 1;
  const pick = (index: number): void => setPicked(Math.max(0, Math.min(last, Math.round(index))));
  const at = Math.min(picked ?? last, last);
  const top = roundUp(Math.max(0, ...lines.flatMap(({ values }) => values.filter(isFinite))));
  const x = (index: number): number => LEFT + (index / last) * (width - LEFT - RIGHT);
  const y = (value: number): number => TOP + (1 - value / top) * (HEIGHT - TOP - BOTTOM);

  return (
    <Card title={title} class="chart" aside={<span class="dim">{clock(timesMs[at] ?? 0)}</span>}>
      <div
        ref={frame}
        tabIndex={0}
        role="img"
        aria-label={`${title}. The arrow keys move through time.`}
        onPointerMove={({ offsetX }) => pick(((offsetX - LEFT) / (width - LEFT - RIGHT)) * last)}
        onPointerLeave={() => setPicked(undefined)}
        onBlur={() => setPicked(undefined)}
        onKeyDown={({ key }) => key in KEY_STEPS && pick(at + (KEY_STEPS[key] ?? 0))}
      >
        <svg height={HEIGHT} visibility={width > 0 ? 'visible' : 'hidden'}>
          {TICKS.map((share) => (
            <g key={share}>
              <line x1={LEFT} x2={width - RIGHT} y1={y(share * top)} y2={y(share * top)} />
              <text x={LEFT - 8} y={y(share * top) + 4} text-anchor="end">
                {format(share * top)}
              </text>
              <text x={x(share * last)} y={HEIGHT - 8} text-anchor={share === 1 ? 'end' : 'middle'}>
                {clock(timesMs[Math.round(share * last)] ?? 0)}
              </text>
            </g>
          ))}
          {lines.map(({ name, colour, values }) => {
            const points = values.flatMap((value, index) =>
              Number.isNaN(value) ? [] : `${x(index).toFixed(1)} ${y(value).toFixed(1)}`,
            );
            if (points.length === 0) return null;
            const path = `M${points.join('L')}`;
            return (
              <g key={name} style={{ color: colour }}>
                {isFilled && <path class="area" d={`${path}V${y(0)}H${x(0)}z`} />}
                <path class="line" d={path} />
                {points.length < values.length && (
                  <path class="line dots" d={`M${points.join('h0M')}h0`} />
                )}
              </g>
            );
          })}
          {picked !== undefined && <line class="cursor" x1={x(at)} x2={x(at)} y1={TOP} y2={y(0)} />}
        </svg>
      </div>
      <ul class="legend" aria-live={picked === undefined ? 'off' : 'polite'}>
        {lines.map(({ name, colour, values }) => (
          <li key={name}>
            <i style={{ background: colour }} />
            {name} <b>{format(values[at] ?? NaN)}</b>
          </li>
        ))}
      </ul>
    </Card>
  );
}

/** To a number whose quarters are round too. */
function roundUp(value: number): number {
  if (value === 0) return 4;
  const power = 10 ** Math.floor(Math.log10(value));
  return power * ([1, 1.2, 1.6, 2, 4, 6, 8].find((step) => step * power >= value) ?? 10);
}
