/** The gateway always uses this boundary. JSON on one line cannot hold it. */
const BOUNDARY = '\r\n--graphql';
const END_OF_HEADERS = '\r\n\r\n';

/** Yields the text of each part of a multipart response, as soon as its boundary has arrived. */
export async function* readParts(body: ReadableStream<Uint8Array>): AsyncGenerator<string> {
  const reader = body.getReader();
  const decoder = new TextDecoder();
  let rest = '';
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    const parts = (rest + decoder.decode(read.value, { stream: true })).split(BOUNDARY);
    rest = parts.pop() ?? '';
    for (const part of parts) {
      const start = part.indexOf(END_OF_HEADERS);
      if (start !== -1) yield part.slice(start + END_OF_HEADERS.length);
    }
  }
  if (!rest.startsWith('--')) throw new Error('the response has no last boundary.');
}
