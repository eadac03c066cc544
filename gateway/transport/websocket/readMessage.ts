import { MessageType, validateMessage } from 'graphql-ws';
import { parseJson } from '../../http/readJsonBody.js';
import { isJsonString } from '../../request/exactJson.js';
import { isJsonObject, type Json, type JsonObject } from '../../request/json.js';

/** An id is kept for as long as its operation, and is repeated in each of its messages. */
const MAX_ID_LENGTH = 256;

export type ClientMessage =
  | {
      readonly type: MessageType.ConnectionInit | MessageType.Ping | MessageType.Pong;
      readonly payload?: JsonObject | null;
    }
  | { readonly type: MessageType.Subscribe; readonly id: string; readonly payload: JsonObject }
  | { readonly type: MessageType.Complete; readonly id: string };

/** Reads a message of graphql-transport-ws, and keeps long numbers. @throws Error, which names the fault. */
export function readMessage(data: Buffer): ClientMessage {
  const json = parseJson(data.toString(), 'The message');
  const message = validateMessage(withQuery(json));
  const { type } = message;
  if (type === MessageType.ConnectionAck || type === MessageType.Next || type === MessageType.Error)
    throw new Error(`Only a server may send "${type}".`);
  const hasId = type === MessageType.Subscribe || type === MessageType.Complete;
  if (hasId && (!isJsonString(message.id) || message.id.length > MAX_ID_LENGTH))
    throw new Error(`An id must be a string of at most ${MAX_ID_LENGTH} characters.`);
  return json as ClientMessage;
}

/** The protocol requires `query`, which a persisted query leaves out. */
function withQuery(message: Json): Json {
  if (!isJsonObject(message) || !isJsonObject(message.payload)) return message;
  const { payload } = message;
  const isPersisted = isJsonObject(payload.extensions) && 'persistedQuery' in payload.extensions;
  return isPersisted
    ? { ...message, payload: { ...payload, query: payload.query ?? '' } }
    : message;
}
