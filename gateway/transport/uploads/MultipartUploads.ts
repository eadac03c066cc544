import { isJsonList, isJsonObject, type Json, type JsonObject } from '../../request/json.js';
import type { UploadedFile, Uploads } from '../../request/Uploads.js';
import type { MultipartReader } from './MultipartReader.js';
import { cannotStream, fileTooLarge, quote } from '../../request/uploadErrors.js';

interface MappedFile {
  /** The name of its part in the client's body. */
  readonly field: string;
  /** The text that stands for it in the variables. */
  readonly placeholder: string;
}

/** The files in the rest of a multipart request. */
export class MultipartUploads implements Uploads {
  readonly #byPlaceholder: ReadonlyMap<unknown, number>;
  /** The files before this one have been taken or passed over. */
  #nextIndex = 0;

  constructor(
    private readonly reader: MultipartReader,
    private readonly files: readonly MappedFile[],
    private readonly maxFileBytes: number,
  ) {
    this.#byPlaceholder = new Map(files.map(({ placeholder }, index) => [placeholder, index]));
  }

  extract(variables: JsonObject): { variables: JsonObject; paths: Map<number, string[]> } {
    const paths = new Map<number, string[]>();
    const visit = (value: Json | undefined, path: string): Json | undefined => {
      if (isJsonList(value)) return value.map((item, at) => visit(item, `${path}.${at}`) ?? null);
      if (isJsonObject(value)) return visitObject(value, path);
      const index = this.#byPlaceholder.get(value);
      if (index === undefined) return value;
      const known = paths.get(index) ?? [];
      known.push(path);
      paths.set(index, known);
      return null;
    };
    const visitObject = (object: JsonObject, path: string): JsonObject =>
      Object.fromEntries(
        Object.entries(object).map(([name, item]) => [name, visit(item, `${path}.${name}`)]),
      );
    return { variables: visitObject(variables, 'variables'), paths };
  }

  async *take(indexes: readonly number[]): AsyncIterable<UploadedFile> {
    const { reader, files, maxFileBytes } = this;
    if (indexes.some((index) => index < this.#nextIndex)) {
      throw cannotStream('A file would have to be sent twice, and Larder keeps no copy of it.');
    }
    const nextIndex = (this.#nextIndex = Math.max(...indexes) + 1);
    const wanted = new Set(indexes);
    // A subgraph may answer before it has its files, and the reader then belongs to the next call.
    while (wanted.size > 0 && this.#nextIndex === nextIndex) {
      const part = await reader.next();
      const index = files.findIndex(({ field }) => field === part?.name);
      if (!part || index >= nextIndex) {
        const [missing = 0] = wanted;
        const name = quote(files[missing]?.field ?? '');
        throw cannotStream(
          `The file ${name} of "map" is missing, or is not in the order of "map".`,
        );
      }
      if (!wanted.delete(index)) continue;
      const { filename = 'blob', contentType } = part;
      const content = reader.read(part, maxFileBytes, () => fileTooLarge(filename, maxFileBytes));
      yield { index, filename, contentType, content };
    }
  }

  close(): void {
    this.reader.close();
  }
}
