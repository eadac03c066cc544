export interface Sample {
  name: string;
  labels: Record<string, string>;
  value: number;
}

/** Reads the Prometheus endpoint, and refuses a line that Prometheus would. */
export async function scrape(gateway: { urlOf(path: string): string | undefined }) {
  const response = await fetch(gateway.urlOf('/metrics')!, { headers: { connection: 'close' } });
  const text = await response.text();
  const lines = text.split('\n').filter((line) => line !== '' && !line.startsWith('#'));
  const samples = lines.map(parseSample);
  const named = (name: string) => samples.filter((sample) => sample.name === name);

  /** Of the series that have these labels. Undefined if there is none. */
  function sum(name: string, labels: Record<string, string> = {}) {
    const matching = named(name).filter((sample) =>
      Object.entries(labels).every(([label, value]) => sample.labels[label] === value),
    );
    return matching.length > 0 ? matching.reduce((all, { value }) => all + value, 0) : undefined;
  }
  return { text, samples, named, sum };
}

function parseSample(line: string): Sample {
  const [, name, labels = '', value] = /^([a-z_]\w*)(?:\{(.*)\})? (\S+)$/.exec(line) ?? [];
  if (!name || Number.isNaN(Number(value))) throw new Error(`Not a sample: ${line}`);
  const pairs = [...labels.matchAll(/(\w+)="((?:\\.|[^"\\])*)"/g)].map((match) => match.slice(1));
  return { name, labels: Object.fromEntries(pairs), value: Number(value) };
}
