import type { VNode } from 'preact';

const PATHS = {
  query: 'M4 6l5 5-5 5M12 17h8',
  overview: 'M3 13h4l3-8 4 14 3-6h4',
  advice: 'M9.5 18h5M10.5 21h3M9 15c0-2-3-2.5-3-6a6 6 0 0 1 12 0c0 3.5-3 4-3 6z',
  run: 'M8 5l11 7-11 7z',
  stop: 'M7 7h10v10H7z',
  purge: 'M7 7l10 10M17 7L7 17',
  done: 'M5 13l4 4 10-10',
  copy: 'M9 9h11v11H9zM5 15H4V4h11v1',
  open: 'M9 6l6 6-6 6',
  warning: 'M12 4l9 16H3zM12 10v4M12 17v.1',
  theme: 'M20 14A8 8 0 1 1 10 4a7 7 0 0 0 10 10z',
  entries: 'M12 4l9 4.5-9 4.5-9-4.5zM3 15l9 4.5 9-4.5',
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}

export function Logo(): VNode {
  return (
    <span class="logo">
      <svg viewBox="0 0 24 24" aria-hidden="true">
        <rect x="6" y="2" width="12" height="3" rx="1" />
        <rect x="4" y="6.5" width="16" height="15.5" rx="4" />
        <rect class="label" x="7.5" y="12" width="9" height="5" rx="1" />
      </svg>
      Larder
    </span>
  );
}
