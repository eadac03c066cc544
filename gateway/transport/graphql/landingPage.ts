import type { Settings } from '../../config/Settings.js';
import type { HttpExchange } from '../../http/Route.js';
import { EDITOR_SOURCES, sandboxEditor } from './sandboxEditor.js';

export const LANDING_PAGE_TYPE = 'text/html; charset=utf-8';

export const LANDING_PAGE_HEADERS = {
  'cache-control': 'no-store',
  'content-security-policy': `default-src 'none'; style-src 'unsafe-inline'; ${EDITOR_SOURCES}`,
};

/** For a person who opens the endpoint in a browser. */
export function landingPage(
  { headers, isSecure, path, mountPath = '' }: HttpExchange,
  settings: Settings,
): string {
  const scheme = isSecure || headers['x-forwarded-proto'] === 'https' ? 'https' : 'http';
  // The command is for pasting into a shell, and the page is HTML: neither may get a stray quote.
  const url = `${scheme}://${headers.host ?? 'localhost'}${mountPath}${path}`.replace(
    /[^\w.:/[\]%~-]/g,
    '',
  );
  const curl = `<p>This is a GraphQL endpoint. Send it a query:
<pre>curl '${url}' \\
  -H 'content-type: application/json' \\
  -d '{"query": "{ __typename }"}'</pre>`;
  const consoleLink = `<p>Or try queries and watch the cache in the <a href="${mountPath}/console">console</a>.`;
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Larder</title>
<style>
  :root { color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif }
  body { max-width: 44rem; margin: 15vh auto; padding: 0 1rem }
  pre { padding: 1rem; border-radius: 0.5rem; background: #8882; overflow-x: auto }
</style>
<h1>Larder</h1>
${settings.server.sandbox ? sandboxEditor(settings.server.introspection) : curl}
${settings.console.enabled ? consoleLink : ''}
</html>
`;
}
