import type { Config } from "../../config/load.ts";
import { SearchIndex, type Span, wordOf } from "../../store/search.ts";
import { describeBody, IN_SUMMARY } from "./contents.ts";
import type { EventState } from "./transitions.ts";

/** All that is given must hold, and one of the first three must be given. */
export interface Match {
  /** The summary's `id` or `reference`. */
  readonly reference?: string | undefined;
  /** Either of those, or anything else that the event mentions. */
  readonly names?: string | undefined;
  readonly type?: string | undefined;
  readonly states?: readonly EventState[];
  /** Not one of the gateway's own events. */
  readonly isProviders?: boolean;
}

type Row = {
  serial: number;
  account: string;
  type: string;
  state: EventState;
  words: string | null;
  body: string | null;
};

const IN_SPAN = `SELECT serial, account, type, state, words, iif(words IS NULL AND subject IS NULL, body, NULL) AS body
  FROM events WHERE serial > ?1 AND serial <= ?2`;

const CANDIDATES = `${IN_SPAN} AND state != 'watching' AND (?3 = '' OR type = ?3) AND (?4 OR verified_by != 'gateway')
  AND iif(words IS NULL, ?5 = '' OR instr(body, ?5), ?6 = '' OR instr(words, ?6)) ORDER BY serial DESC`;

/** The longest part of a text that no JSON or URL encoder would spell another way. */
function plainPart(text: string): string {
  return text.split(/[^\w.-]/).reduce((longest, part) => (part.length > longest.length ? part : longest));
}

/** Finds a shard's events by their type and by what they name. */
export class EventSearch {
  readonly index: SearchIndex;
  readonly #sql: SqlStorage;
  readonly #config: Config;

  constructor(storage: DurableObjectStorage, config: Config) {
    this.#sql = storage.sql;
    this.#config = config;
    this.index = new SearchIndex(storage, "events", ({ after, last }) =>
      Array.from(this.#sql.exec<Row>(IN_SPAN, after, last), (row) => [
        wordOf(row.type),
        ...this.#words(row).map((marked) => marked.slice(1)),
      ]).flat(),
    );
  }

  /** Gives serials, newest first. */
  find(match: Match, stretch: { after?: number; before?: number; limit: number }): Promise<number[]> {
    const text = match.reference || match.names || match.type || "";
    return this.index.find(text, stretch, (span) => this.#matches(match, span));
  }

  #matches({ reference, names, type = "", states, isProviders }: Match, { after, last }: Span): number[] {
    const text = reference || names || "";
    const word = text && wordOf(text);
    const fits = (marked: string) => (reference ? marked === IN_SUMMARY + word : marked.slice(1) === word);
    // Until the index has caught up, whole slices are read, and it would be slow to summarise each of their bodies.
    const inBody = this.index.dueAt() === undefined ? "" : plainPart(text);
    const serials: number[] = [];
    for (const row of this.#sql.exec<Row>(
      CANDIDATES,
      after,
      last,
      type,
      Number(!isProviders),
      inBody,
      word,
    )) {
      if (states && !states.includes(row.state)) continue;
      if (!word || this.#words(row).some(fits)) serials.push(row.serial);
    }
    return serials;
  }

  #words({ account, words, body }: Row): string[] {
    const text = body === null ? words : describeBody(this.#config, account, body).words;
    return text ? text.split(" ") : [];
  }
}
