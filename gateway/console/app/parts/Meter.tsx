import type { VNode } from 'preact';

/** A bar beside a number that says the same, so screen readers skip it. */
export function Meter({ part, whole }: { part: number; whole: number }): VNode {
  const share = whole > 0 ? Math.min(1, part / whole) : 0;
  return (
    <span class="meter" aria-hidden="true">
      <span style={{ width: `${100 * share}%` }} />
    </span>
  );
}
