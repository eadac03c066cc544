import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { api, messageOf } from '../api.js';
import { Icon } from '../parts/Icon.js';
import type { Tag } from './DebugItem.js';

interface Props {
  readonly tag: Tag;
  readonly onPurge: (outcome: PurgeOutcome) => void;
}

export type PurgeOutcome = { readonly label: string } & (
  { readonly count: number } | { readonly problem: string }
);

export function TagButton({ tag: { label, isDeclared, purge }, onPurge }: Props): VNode {
  const [count, setCount] = useState<number>();

  async function send(): Promise<void> {
    try {
      const result = await api.purge(purge);
      setCount(result.count);
      onPurge({ label, count: result.count });
    } catch (error) {
      onPurge({ label, problem: messageOf(error) });
    }
  }

  return (
    <button
      class={`tag ${isDeclared ? 'declared' : 'automatic'} ${count === undefined ? '' : 'purged'}`}
      aria-label={`Purge ${label}`}
      title={`Purge ${label}`}
      onClick={() => void send()}
    >
      <span>{label}</span>
      {count === undefined ? <Icon name="purge" /> : <b>{count} purged</b>}
    </button>
  );
}
