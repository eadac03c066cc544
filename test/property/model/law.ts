// This is the oracle. An answer is lawful if a gateway with no cache could have given it to this
// caller. Each root field, and each field of an object with a key, must date from a moment that is
// neither too old nor purged. An object with no key must date from the moment of the field above it.
import { isDeepStrictEqual } from 'node:util';
import { stringifyExactly } from './exactJson.js';

/**
 * Throws unless the answer is lawful. `lifetimeOf(field)` is the age that a field may have, in
 * seconds, and `viewerOf(field)` is what the field's subgraph knows of the caller.
 */
export function expectLawful(answer, operation, { timeline, lifetimeOf, viewerOf }) {
  const { graph } = operation;
  const judgedObjects = new Map();

  function judgeObject(object, nodes, given, path, moments) {
    const selections = operation.selectionsOf(object, nodes);
    const names = selections.map(({ responseName }) => responseName);
    if (!isDeepStrictEqual(Object.keys(given), names)) return mismatch(path, given, names);
    for (const selection of selections) {
      const name = selection.responseName;
      const fault = judgeField(object, selection, given[name], [...path, name], moments);
      if (fault) return fault;
    }
  }

  function judgeField(object, selection, given, path, moments) {
    const { field, nodes } = selection;
    if (field.name === '__typename') return judgeValue(object.__typename, nodes, given, path);
    const faults = [];
    for (const moment of moments) {
      const read = operation.read(object, selection, { ...moment, viewer: viewerOf(field) });
      const fault =
        judgeValue(read.value, nodes, given, path, moment) ?? judgeAge(read, moment, path);
      if (!fault) return;
      faults.push(fault);
    }
    return faults.reduce((best, fault) => (fault.weight > best.weight ? fault : best));
  }

  function judgeAge(read, moment, path) {
    const reason = timeline.whyForbidden(read, moment, lifetimeOf(read.field));
    if (!reason) return;
    const message = `${path.join('.')} dates from moment ${moment.moment}, but ${reason}`;
    return { message, weight: Infinity };
  }

  function judgeValue(value, nodes, given, path, moment) {
    if (value === null || given === null || !nodes[0].selectionSet) {
      return isDeepStrictEqual(given, value) ? undefined : mismatch(path, given, value);
    }
    if (Array.isArray(value)) {
      if (given.length !== value.length) return mismatch(path, given, value);
      for (const [index, item] of value.entries()) {
        const fault = judgeValue(item, nodes, given[index], [...path, index], moment);
        if (fault) return fault;
      }
      return;
    }
    if (!graph.types.get(value.__typename).hasKey) {
      return judgeObject(value, nodes, given, path, [moment]);
    }
    // The verdict on a keyed object is the same at every moment of its parent, so it is kept.
    const id = JSON.stringify([path, value]);
    if (!judgedObjects.has(id)) {
      judgedObjects.set(id, judgeObject(value, nodes, given, path, timeline.moments));
    }
    return judgedObjects.get(id);
  }

  const { data, errors } = answer.body;
  const moments = operation.isMutation ? [timeline.now] : timeline.moments;
  const fault =
    errors || !data
      ? { message: 'it has errors' }
      : judgeObject(operation.root, [operation.definition], data, [], moments);
  if (!fault) return;
  throw new Error(
    `The answer is unlawful: ${fault.message}.\n${operation}\n${stringifyExactly(answer.body)}`,
  );
}

/** Of several faults the deepest is reported, since the rest of the answer agrees with its moment. */
function mismatch(path, given, expected) {
  const [was, right] = [given, expected].map(stringifyExactly);
  return { message: `${path.join('.')} is ${was}, where ${right} fits`, weight: path.length };
}
