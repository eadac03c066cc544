import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import type { Remedy } from '../../ConsoleData.js';
import { Icon } from '../parts/Icon.js';

export function Snippet({ title, snippet }: Remedy): VNode {
  const text = useRef<HTMLPreElement>(null);
  const [label, setLabel] = useState('Copy');

  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(snippet);
      setLabel('Copied');
    } catch {
      // Browsers keep the clipboard from a page that is neither HTTPS nor localhost.
      if (text.current) getSelection()?.selectAllChildren(text.current);
      setLabel('Selected');
    }
  }

  return (
    <figure class="snippet">
      <figcaption>{title}</figcaption>
      <pre ref={text}>{snippet}</pre>
      <button class="quiet" onClick={() => void copy()} onBlur={() => setLabel('Copy')}>
        <Icon name={label === 'Copy' ? 'copy' : 'done'} /> {label}
      </button>
    </figure>
  );
}
