import type { ComponentChildren, VNode } from 'preact';

interface Props {
  readonly title: string;
  /** At the other end of the title's line. */
  readonly aside?: ComponentChildren;
  readonly class?: string;
  readonly children: ComponentChildren;
}

export function Card({ title, aside, class: kind = '', children }: Props): VNode {
  return (
    <section class={`card ${kind}`} aria-label={title}>
      <header>
        <h2>{title}</h2>
        {aside}
      </header>
      {children}
    </section>
  );
}
