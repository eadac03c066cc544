import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { api, messageOf } from './api.js';
import { Logo } from './parts/Icon.js';

export function SignIn({ onKey }: { onKey: () => Promise<void> }): VNode {
  const input = useRef<HTMLInputElement>(null);
  const [problem, setProblem] = useState<string>();
  useEffect(() => input.current?.focus(), []);

  async function tryKey(): Promise<void> {
    api.setKey(input.current?.value ?? '');
    try {
      await api.setup();
      await onKey();
    } catch (error) {
      api.forgetKey();
      setProblem(messageOf(error));
      input.current?.select();
    }
  }

  return (
    <main class="sign-in">
      <form
        class="card"
        onSubmit={(event) => {
          event.preventDefault();
          void tryKey();
        }}
      >
        <Logo />
        <h1>Open the console</h1>
        <p>
          Enter the <code>shared_key</code> of <code>subgraph.all.invalidation</code>. It is kept
          until you close this tab.
        </p>
        <label for="key">Shared key</label>
        <input id="key" ref={input} type="password" autocomplete="current-password" required />
        {problem && (
          <p class="problem" role="alert">
            {problem}
          </p>
        )}
        <button class="primary">Sign in</button>
      </form>
    </main>
  );
}
