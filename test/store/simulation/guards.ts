import type { Edit } from './buildStore.js';
import type { RaceName } from './races.js';
import type { ScenarioName } from './scenarios.js';

/** A guard, the scenario or race that needs it, and the edits that remove it. */
type Guard = [name: string, scenario: ScenarioName | RaceName, ...edits: Edit[]];

const HISTORY = 'PurgeHistory.ts';
const BACKLOG = 'redis/PurgeBacklog.ts';
const FOLLOWER = 'redis/LogFollower.ts';
const PURGER = 'redis/Purger.ts';
const READER = 'redis/Reader.ts';
const STORE = 'redis/RedisStore.ts';
const SWEEPER = 'redis/Sweeper.ts';
const WRITER = 'redis/Writer.ts';
const LOG = 'redis/lua/logScripts.ts';
const RECORDS = 'redis/lua/recordScripts.ts';

const NETWORK = 'a bad network';
const FLOOR = 'a rising floor';
const SKEW = 'a soft purge comes from a clock that is ahead';
const MUTATIONS = 'two mutations of one object overlap';
const COUNTS = 'concurrent counts';

export const GUARDS: Guard[] = [
  // Reads
  ['the check of a read against purges', NETWORK, [READER, 'if (!soft) return undefined;', '']],
  [
    'the check of a read against soft purges',
    SKEW,
    [READER, 'freshUntilMs, atMs, nowMs)', 'freshUntilMs)'],
  ],
  [
    "the reader's own clock as the bound of a soft purge",
    SKEW,
    [READER, 'freshUntilMs, atMs, nowMs)', 'freshUntilMs, atMs)'],
  ],
  ['the epoch of a variant', 'evictions', [READER, 'variant.epoch !== epoch', 'false']],
  ['the floor under a variant', FLOOR, [READER, 'variant.position < history.floor', 'false']],
  [
    'the lease under a read',
    NETWORK,
    [READER, 'if (!follower.isUpToDate()) throw', 'if (false) throw'],
    [READER, 'follower.catchUp()', 'Promise.resolve()'],
  ],

  // Memory
  [
    'the lease under a peek',
    NETWORK,
    [STORE, ' && this.#follower.isUpToDate() ? entry', ' ? entry'],
  ],
  [
    'the lease under a revision',
    NETWORK,
    [STORE, 'return this.#follower.isUpToDate() ?', 'return true ?'],
  ],
  [
    'purges of the memory tier',
    NETWORK,
    [FOLLOWER, 'purgeUncounted(targets,', 'purgeUncounted([],'],
  ],
  [
    "the follower's own clock as the bound of a soft purge",
    SKEW,
    [FOLLOWER, 'Math.min(atMs, Date.now())', 'atMs'],
  ],
  ['emptying memory after a gap in the log', 'evictions', [FOLLOWER, 'this.#table.clear();', '']],
  ['forgetting the purges of an old epoch', 'evictions', [FOLLOWER, 'this.history.forget();', '']],

  // Fills and tickets
  [
    'the refusal of a write that is older than what it replaces',
    'a write from before a purge arrives after the refill',
    [RECORDS, 'replaced.position > added.position', 'false'],
  ],
  [
    'the check of a fill before it is sent',
    NETWORK,
    [WRITER, 'batch.filter((fill) => this.#isValid(fill, nowMs))', 'batch'],
  ],
  [
    'the check of a fill before it enters memory',
    NETWORK,
    [WRITER, ' || !this.#isValid(fill, nowMs)', ''],
  ],
  ['the era of a ticket', 'evictions', [HISTORY, 'this.#era = {};', '']],
  ['the floor under a ticket', FLOOR, [HISTORY, 'ticket.position < this.floor', 'false']],
  [
    'the lease under isLatest',
    NETWORK,
    [
      HISTORY,
      'this.history.isUpToDate() && !this.history.hasMovedSince',
      '!this.history.hasMovedSince',
    ],
  ],
  [
    'the lease under isCurrent',
    NETWORK,
    [HISTORY, 'this.history.isUpToDate() && !this.history.voids', '!this.history.voids'],
  ],
  [
    "a target's previous purge in an exemption",
    MUTATIONS,
    [HISTORY, 'Math.max(link.previous, previous)', '0'],
  ],
  [
    'the previous purge that only Redis knew',
    MUTATIONS,
    [PURGER, 'exempt(ticket, target, position, previous)', 'exempt(ticket, target, position)'],
  ],

  // Leases
  [
    "a mutation's wait for other instances",
    NETWORK,
    [STORE, 'await purge.confirmed;', 'purge.confirmed.catch(() => 0);'],
  ],
  ['the wait for other instances', NETWORK, [PURGER, 'awaitInstances(last,', 'awaitInstances(0,']],
  [
    'the wait for the last target of a purge',
    'an instance is cut off between two batches of a purge',
    [PURGER, 'purge.targets.at(-1)', 'purge.targets.at(0)'],
  ],
  [
    'the positions in the leases',
    NETWORK,
    [LOG, 'math.min(slowest, tonumber(position))', 'slowest'],
  ],
  [
    'a lease that vouches only for what was applied',
    'the reply to a renewal after a purge is held up',
    [LOG, 'instance, digits(applied)', 'instance, digits(head())'],
  ],
  [
    'the wait for leases that were lost',
    'evictions',
    [LOG, '(sinceMs and nowMs >= sinceMs + LEASE_MS) and slowest or 0', 'slowest'],
  ],
  [
    'trust that runs from the request',
    'the reply to a renewal before a purge is held up',
    [FOLLOWER, 'askedAtMs + TRUST_MS', 'performance.now() + TRUST_MS'],
  ],
  [
    'trust that is shorter than the lease',
    'an instance with a slow clock is cut off',
    [FOLLOWER, 'LEASE_MS * 0.9', 'LEASE_MS'],
  ],
  [
    'distrust between two pages of the log',
    'a repeated purge moves to a later page',
    [FOLLOWER, "this.epoch = '';\n    this.#trustedUntilMs = 0;", "this.epoch = '';"],
  ],

  // The log
  [
    'a fresh start for an instance of another epoch',
    'evictions',
    [LOG, 'isContinuous = knownEpoch == log.epoch and', 'isContinuous ='],
  ],
  [
    'the rise of the floor',
    FLOOR,
    [LOG, '#member, digits(tonumber(position))', '#member, log.floor'],
  ],
  [
    'a fresh start for an instance below the floor',
    FLOOR,
    [LOG, ' and position >= tonumber(log.floor)', ''],
  ],
  [
    'a new epoch when the log is evicted',
    'evictions',
    [LOG, "not call('ZSCORE', purges, log.epoch)", 'false'],
  ],
  ['a new epoch when the run_id changes', 'failovers', [LOG, 'log.runId ~= runId', 'false']],
  [
    'a new epoch when an instance has seen a lost head',
    'a server with no run_id loses a confirmed purge',
    [LOG, ' or hasGoneBack() then', ' then'],
  ],
  [
    'positions that follow the clock',
    'a failover loses positions that kept entries carry',
    [LOG, '(nowMs - log.bornAtMs) * POSITIONS_PER_MS', '0'],
  ],
  [
    'dropping the leases that a replica held',
    'a failover that keeps entries loses a lease',
    [LOG, "call('UNLINK', leases)", ''],
  ],
  [
    'dropping the leases of an old epoch',
    'a failover loses a lease',
    [LOG, 'purges, state, leases)', 'purges, state)'],
  ],
  [
    'reading a purge back before confirming it',
    'a server with no run_id loses a purge that no instance has read',
    [PURGER, '!this.#survivesFailover(purge)', 'false'],
  ],
  [
    'noting the head between two pages',
    'a server with no run_id loses a purge between two pages',
    [FOLLOWER, 'this.#head = head;', 'if (isLastPage) this.#head = head;'],
  ],

  // Purges that could not be confirmed
  [
    'keeping a backlog whose retry failed',
    NETWORK,
    [BACKLOG, '() => this.add(targets)', '() => this.#options.onChange(this.#waiting.size === 0)'],
  ],
  [
    'the suspension of an instance with a backlog',
    NETWORK,
    [FOLLOWER, ' && !this.isSuspended', ''],
  ],
  [
    'a suspension that lasts until the backlog is empty',
    'a purge joins a backlog that is being retried',
    [BACKLOG, 'onChange(this.#waiting.size === 0)', 'onChange(true)'],
  ],
  [
    'the purge of everything when the backlog overflows',
    'a backlog overflows',
    [BACKLOG, "new Map([['', EVERYTHING]])", 'new Map([...this.#waiting].slice(-1))'],
  ],

  // Counts
  ['counting a variant that was set aside', COUNTS, [SWEEPER, ' || changes[2 * at + 1] === 1', '']],
  [
    'counting only what the sweep itself changed',
    'a repeated purge hides the first from the one between them',
    [SWEEPER, 'changes[2 * at] === 1 || changes[2 * at + 1] === 1', 'true'],
  ],
  [
    'a renewal that starts after it was asked for',
    COUNTS,
    ['redis/oneAtATime.ts', '(next = current.then(start, start))', 'current'],
  ],
  [
    'setting replaced variants aside',
    COUNTS,
    [RECORDS, 'replaced.position < added.position', 'false'],
  ],
  [
    'the position at which a variant was replaced',
    COUNTS,
    [SWEEPER, 'position <= replacedAt', 'true'],
  ],
  [
    'leaving a variant to the purge that reached it first',
    COUNTS,
    [SWEEPER, 'if (wasReached) return undefined;', ''],
  ],
  ["a target's previous purge in a count", COUNTS, [SWEEPER, ' || isEarlier(previous)', '']],
  ['catching up before a sweep', COUNTS, [PURGER, 'await applied;', '']],
  [
    'counting an entry once for all its records',
    COUNTS,
    [SWEEPER, 'if (counted.has(entryId)) continue;', ''],
  ],
];
