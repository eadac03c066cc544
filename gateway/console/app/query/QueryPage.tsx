import { buildSchema, parse, print } from 'graphql';
import type { VNode } from 'preact';
import { useMemo, useRef, useState } from 'preact/hooks';
import type { Setup } from '../../ConsoleData.js';
import { messageOf } from '../api.js';
import { milliseconds } from '../format.js';
import { Card } from '../parts/Card.js';
import { Choice } from '../parts/Choice.js';
import { Icon } from '../parts/Icon.js';
import { Debugger } from './Debugger.js';
import { Editor } from './Editor.js';
import { Payloads } from './Payloads.js';
import type { Payload, Run } from './Run.js';
import { runOperation, type Draft } from './runOperation.js';
import { starterQuery } from './starterQuery.js';
import { useRun } from './useRun.js';

/** Variables and headers are not kept: they may hold credentials. */
const QUERY_ITEM = 'larder.v1.query';
const MODIFIER = navigator.userAgent.includes('Mac') ? '⌘' : 'Ctrl';

const INPUTS = {
  Variables: { part: 'variables', hint: 'JSON, such as { "id": "42" }' },
  Headers: { part: 'headers', hint: 'JSON, such as { "authorization": "Bearer …" }' },
} as const;
type Input = keyof typeof INPUTS;

export function QueryPage({ setup, isHidden }: { setup: Setup; isHidden: boolean }): VNode {
  const schema = useMemo(() => buildSchema(setup.sdl, { assumeValid: true }), [setup.sdl]);
  const [draft, setDraft] = useState<Draft>(() => ({
    query: localStorage.getItem(QUERY_ITEM) ?? starterQuery(schema),
    variables: '',
    headers: '',
  }));
  const [input, setInput] = useState<Input>('Variables');
  const { run, isWaiting, start, stop } = useRun(isHidden);
  const [picked, setPicked] = useState<Payload>();
  const [problem, setProblem] = useState<string>();
  const cursor = useRef(0);
  const shown = picked ?? run?.payloads[0];
  // Only the last part of a deferred response has the debugger's report, which covers all of them.
  const isDeferred = run?.kind === 'deferred';

  function edit(part: keyof Draft, text: string): void {
    setDraft((earlier) => ({ ...earlier, [part]: text }));
    if (part === 'query') localStorage.setItem(QUERY_ITEM, text);
  }

  async function attempt(work: () => Promise<void> | void): Promise<void> {
    if (isWaiting) return;
    setProblem(undefined);
    try {
      await work();
    } catch (error) {
      setProblem(messageOf(error));
    }
  }

  const send = (): void =>
    void attempt(() => {
      setPicked(undefined);
      return start((signal) => runOperation(draft, cursor.current, setup, signal));
    });
  const format = (): void => void attempt(() => edit('query', print(parse(draft.query))));

  const actions = (
    <div class="actions">
      <button class="quiet" onClick={format}>
        Format
      </button>
      <button class="primary" aria-label="Run" aria-busy={isWaiting} onClick={send}>
        <Icon name="run" /> Run <kbd>{MODIFIER} Enter</kbd>
      </button>
    </div>
  );

  return (
    <div
      class="query"
      hidden={isHidden}
      onKeyDown={(event) => {
        if (event.key !== 'Enter' || !(event.ctrlKey || event.metaKey)) return;
        event.preventDefault();
        send();
      }}
    >
      <Card title="Operation" class="operation" aside={actions}>
        <Editor
          label="Operation"
          language="graphql"
          schema={schema}
          text={draft.query}
          onChange={(text) => edit('query', text)}
          onCursor={(offset) => (cursor.current = offset)}
        />
        <div class="inputs">
          <Choice
            label="Inputs"
            options={Object.keys(INPUTS) as Input[]}
            value={input}
            onChoose={setInput}
          />
          <Editor
            key={input}
            label={input}
            language="json"
            hint={INPUTS[input].hint}
            text={draft[INPUTS[input].part]}
            onChange={(text) => edit(INPUTS[input].part, text)}
          />
        </div>
      </Card>
      <Response run={run} payload={shown} problem={problem} />
      <div class="results">
        {run && run.kind !== 'single' && (
          <Payloads run={run} picked={picked} onPick={setPicked} onStop={stop} />
        )}
        <Debugger
          payload={isDeferred ? run.payloads[0] : shown}
          lacksLastPart={isDeferred && run.state !== 'completed'}
          setup={setup}
        />
      </div>
    </div>
  );
}

interface ResponseProps {
  readonly run: Run | undefined;
  readonly payload: Payload | undefined;
  readonly problem: string | undefined;
}

function Response({ run, payload, problem }: ResponseProps): VNode {
  const facts = run && payload && (
    <div class="actions">
      <span class="dim">
        {run.kind === 'stream' ? `Result ${payload.number}` : milliseconds(payload.elapsedMs)}
      </span>
      <span class={payload.hasErrors ? 'pill failed' : 'pill hit'}>
        {run.status} {payload.hasErrors ? 'with errors' : 'OK'}
      </span>
    </div>
  );
  return (
    <Card title="Response" class="response" aside={facts}>
      {problem && (
        <p class="problem" role="alert">
          {problem}
        </p>
      )}
      <Editor label="Response" language="json" hint="No result yet." text={payload?.body ?? ''} />
    </Card>
  );
}
