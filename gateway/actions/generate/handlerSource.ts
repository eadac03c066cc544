import type { ActionField } from './actionField.js';
import type { DerivedAction } from './deriveAction.js';
import { handlerTypes } from './handlerTypes.js';
import { sampleValue } from './sampleValue.js';

export type Language = 'typescript' | 'javascript';

export interface HandlerOptions {
  readonly action: ActionField;
  readonly language: Language;
  /** The header that carries `ACTION_SECRET`. */
  readonly secretHeader: string;
  readonly port: number;
  /** For a handler that passes the call on to the operation that the action was derived from. */
  readonly delegate?: DerivedAction & { readonly gatewayUrl: string };
}

/** Keeps the text in TypeScript, and drops it in JavaScript. */
type Typed = (annotation: string) => string;

/**
 * A whole HTTP server for one action, which needs nothing but Node. GraphQL names are identifiers;
 * all other text of the user's enters as a string literal.
 */
export function handlerSource(options: HandlerOptions): string {
  const { action, language, delegate } = options;
  const ts: Typed = (annotation) => (language === 'typescript' ? annotation : '');
  const jsDoc = '/**\n * @param {Call} call\n * @returns {Promise<Output>}\n */\n';
  const sections = [
    `// The handler of the action ${action.field.name}. Start it with ACTION_SECRET set.
import { createHash, timingSafeEqual } from 'node:crypto';
import { createServer${ts(', type IncomingHttpHeaders, type IncomingMessage')} } from 'node:http';
import { json } from 'node:stream/consumers';`,
    ...typeDeclarations(options),
    delegate ? delegation(delegate, ts) : '',
    `${language === 'javascript' ? jsDoc : ''}async function handle(call${ts(': Call')})${ts(': Promise<Output>')} {
${delegate ? delegatingBody(delegate, ts) : placeholderBody(action)}
}`,
    server(options, ts),
  ];
  return `${sections.filter(Boolean).join('\n\n')}\n`;
}

function typeDeclarations({ action, language }: HandlerOptions): string[] {
  const isTypeScript = language === 'typescript';
  const headers = `${isTypeScript ? '' : "import('node:http')."}IncomingHttpHeaders`;
  const call = `{\n  input: Input;\n  session: Record<string, string>;\n  headers: ${headers};\n}`;
  return [...handlerTypes(action).set('Call', call)].map(([name, type]) =>
    isTypeScript
      ? `type ${name} = ${type};`
      : `/**\n * @typedef {${type.replaceAll('\n', '\n * ')}} ${name}\n */`,
  );
}

function placeholderBody(action: ActionField): string {
  return `  // Do the work here, with call.input and call.session. Throw a Refusal to give an error.
  return ${sampleValue(action)};`;
}

function delegation(delegate: NonNullable<HandlerOptions['delegate']>, ts: Typed): string {
  const lines = delegate.operation.split('\n').map((line) => `  ${JSON.stringify(line)},\n`);
  const result = `type Result = {
  data: ${delegate.rootField === undefined ? 'Output' : `{ ${delegate.rootField}?: Output }`};
  errors?: { message: string; extensions?: object }[];
};

`;
  return `${ts(result)}const GATEWAY_URL = process.env.LARDER_URL ?? ${JSON.stringify(delegate.gatewayUrl)};

const OPERATION = [
${lines.join('')}].join('\\n');`;
}

function delegatingBody({ rootField }: DerivedAction, ts: Typed): string {
  return `  // Check or change call.input here. Throw a Refusal to give an error.

  // With forward_client_headers, the operation runs as the caller. Without, it runs as nobody.
  const { authorization, cookie } = call.headers;
  const response = await fetch(GATEWAY_URL, {
    method: 'POST',
    headers: {
      'content-type': 'application/json',
      ...(authorization && { authorization }),
      ...(cookie && { cookie }),
    },
    body: JSON.stringify({ query: OPERATION, variables: call.input }),
  });
  if (response.status >= 500) throw new Error(\`The gateway answered \${response.status}.\`);
  const { data, errors } = ${ts('(')}await response.json()${ts(') as Result')};
  if (errors?.[0]) throw new Refusal(errors[0].message, errors[0].extensions);
  return ${rootField === undefined ? 'data' : `(data.${rootField} ?? null)${ts(' as Output')}`};`;
}

function server({ secretHeader, port }: HandlerOptions, ts: Typed): string {
  const payload = 'type Payload = { input: Input; session_variables: Record<string, string> };\n\n';
  return `/** Reaches the client as a GraphQL error. */
class Refusal extends Error {
${ts('  readonly extensions: object | undefined;\n\n')}  constructor(message${ts(': string')}, extensions${ts('?: object')}) {
    super(message);
    this.extensions = extensions;
  }
}

const SECRET = process.env.ACTION_SECRET ?? '';
if (SECRET === '') {
  console.error('Set ACTION_SECRET to the secret that the gateway sends.');
  process.exit(1);
}

/** Hashing first makes the lengths equal, so the comparison takes constant time. */
function isFromGateway(request${ts(': IncomingMessage')})${ts(': boolean')} {
  const digest = (text${ts(': string')}) => createHash('sha256').update(text).digest();
  const given = String(request.headers[${JSON.stringify(secretHeader)}] ?? '');
  return timingSafeEqual(digest(given), digest(SECRET));
}

${ts(payload)}async function answer(request${ts(': IncomingMessage')})${ts(': Promise<[number, unknown]>')} {
  if (!isFromGateway(request)) return [401, { message: 'The action secret is wrong.' }];
  try {
    const { input, session_variables: session } = ${ts('(')}await json(request)${ts(') as Payload')};
    return [200, await handle({ input, session, headers: request.headers })];
  } catch (error) {
    if (error instanceof Refusal) {
      return [400, { message: error.message, extensions: error.extensions }];
    }
    console.error(error);
    return [500, { message: 'The handler failed.' }];
  }
}

const server = createServer(async (request, response) => {
  const [status, body] = await answer(request);
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
});

const host = process.env.HOST ?? '127.0.0.1';
server.listen(Number(process.env.PORT ?? ${port}), host, () => {
  const { port } = server.address()${ts(' as { port: number }')};
  console.log(\`Listening on http://\${host}:\${port}\`);
});`;
}
