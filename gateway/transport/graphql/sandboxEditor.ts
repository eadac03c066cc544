// The editor is a client like any other: it needs no key, and can do only what its headers allow.
import { hash } from 'node:crypto';

const SCRIPT = `
const form = document.querySelector('form');
const result = document.querySelector('#result');
function read(name) {
  try {
    return JSON.parse(form.elements[name].value.trim() || '{}');
  } catch (error) {
    throw new Error('The ' + name + ' are not JSON. ' + error.message);
  }
}
async function run() {
  const headers = new Headers(read('headers'));
  headers.set('content-type', 'application/json');
  const body = JSON.stringify({ query: form.elements.query.value, variables: read('variables') });
  const response = await fetch(location.pathname, { method: 'POST', headers, body });
  const text = await response.text();
  try {
    return JSON.stringify(JSON.parse(text), null, 2);
  } catch {
    return response.status + ' ' + text;
  }
}
form.addEventListener('submit', async (event) => {
  event.preventDefault();
  result.textContent = 'Running…';
  result.textContent = await run().catch((error) => error.message);
});
form.addEventListener('keydown', (event) => {
  if (event.key === 'Enter' && (event.ctrlKey || event.metaKey)) form.requestSubmit();
});
`;

/** The sources that a Content-Security-Policy must allow for the editor. */
export const EDITOR_SOURCES = `script-src 'sha256-${hash('sha256', SCRIPT, 'base64')}'; connect-src 'self'`;

const LIST_FIELDS = `{
  __schema {
    queryType { fields { name args { name } } }
  }
}`;

export function sandboxEditor(hasIntrospection: boolean): string {
  return `<style>
  body { margin-block: 2rem }
  label { display: block; margin-block: 0.75rem }
  textarea { display: block; box-sizing: border-box; width: 100%; padding: 0.5rem; font: 0.9rem monospace }
</style>
<form spellcheck="false">
<label>Query <textarea name="query" rows="10" autofocus>${hasIntrospection ? LIST_FIELDS : '{ __typename }'}</textarea></label>
<label>Variables <textarea name="variables" placeholder='{"id": "1"}'></textarea></label>
<label>Headers <textarea name="headers" placeholder='{"authorization": "Bearer …"}'></textarea></label>
<button title="Ctrl+Enter">Run</button>
</form>
<pre id="result" aria-live="polite">The response appears here.</pre>
<script>${SCRIPT}</script>`;
}
