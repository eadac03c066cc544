import { hash } from 'node:crypto';
import type { Attribute } from '../../config/sections/instruments.js';
import type { MetricsSettings } from '../../config/Settings.js';
import type { RequestContext } from '../../request/RequestContext.js';
import { OTHER } from './Metric.js';
import type { MetricRegistry } from './MetricRegistry.js';

const SEPARATOR = '\0';
const MASKED = '***MASKED***';

/** Gives the attributes that router.yaml chooses for Apollo's counter of lookups their values. */
export class LookupAttributes {
  readonly #attributes: readonly Attribute[];
  /** Clients choose the values of these, so their number has to be bounded. */
  readonly #ofClients: readonly Attribute[];
  readonly #namesOperations: boolean;

  constructor(
    private readonly settings: MetricsSettings,
    private readonly registry: MetricRegistry,
  ) {
    this.#attributes = settings.cacheInstrument?.attributes ?? [];
    this.#ofClients = this.#attributes.filter(
      ({ value }) => value === 'header' || value === 'context',
    );
    this.#namesOperations = this.#attributes.some(({ value }) => value.startsWith('operationName'));
  }

  /**
   * Returns what a request adds to the labels, as one string. The values of headers and of the
   * context are bounded together, since bounding each alone would let their combinations multiply.
   */
  keyOf(context: RequestContext, operationName: string | undefined): string {
    const { registry, settings } = this;
    const name = this.#namesOperations
      ? registry.operationNames.admit(operationName, settings.maxLabelValues)
      : '';
    if (this.#ofClients.length === 0) return name;
    const values = this.#ofClients.map((attribute) => read(attribute, context)).join(SEPARATOR);
    return name + SEPARATOR + registry.lookupAttributes.admit(values, settings.maxLabelValues);
  }

  /** `key` is one that `keyOf` has returned. */
  labelsOf(key: string, subgraph: string, type: string): string[] {
    const [name = '', ...values] = key.split(SEPARATOR);
    return this.#attributes.map((attribute) => {
      const { value, argument = '', default: fallback = '' } = attribute;
      switch (value) {
        case 'subgraphName':
          return subgraph;
        case 'typeName':
          return type;
        case 'constant':
          return argument;
        case 'variable':
          return process.env[argument] ?? fallback;
        case 'operationName':
          return name || fallback;
        case 'operationNameHash':
          return name === OTHER ? name : (name || fallback) && hash('sha256', name || fallback);
        case 'header':
        case 'context':
          return (values[this.#ofClients.indexOf(attribute)] ?? OTHER) || fallback;
      }
    });
  }
}

function read(
  { value, argument = '', isMasked }: Attribute,
  { exchange, values }: RequestContext,
): string {
  const found = value === 'header' ? exchange.headers[argument] : values?.get(argument);
  if (typeof found !== 'string' && typeof found !== 'number' && typeof found !== 'boolean')
    return '';
  if (isMasked) return MASKED;
  return String(found).replaceAll(SEPARATOR, '');
}
