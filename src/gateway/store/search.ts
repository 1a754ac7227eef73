/**
 * Finds a table's records by exact text. An index entry for each text would cost two rows written, so records are
 * indexed a block at a time: one FTS5 document lists the texts of a block, and a search reads the blocks that list
 * its text. The records after the last block are read directly, which also covers a table that is being back-filled.
 */
import { sleep } from "../http/timeout.ts";
import type { Chore } from "./jobs.ts";

/** Part of a migration step, so never edited. A block holds the serials above `after`, up to `last`. */
export const SEARCH_SCHEMA = `
  CREATE TABLE search_blocks (last INTEGER PRIMARY KEY, after INTEGER NOT NULL);
  CREATE VIRTUAL TABLE search_words USING fts5(words, content='', contentless_delete=1, detail=none, tokenize=ascii);`;

const BLOCK = 64;
const BLOCKS_PER_RUN = 4;

/** Records that a search reads directly before it lets other requests in. */
const SLICE = 4000;

/** The serials above `after`, up to and including `last`. */
export type Span = { readonly after: number; readonly last: number };

/** A text as one FTS5 word: two 32-bit multiplicative hashes. It is a stored format. */
export function wordOf(text: string): string {
  let a = 0x811c9dc5;
  let b = text.length;
  for (let i = 0; i < text.length; i++) {
    a = Math.imul(a ^ text.charCodeAt(i), 0x01000193);
    b = Math.imul(b ^ (b >>> 15) ^ text.charCodeAt(i), 0x5bd1e995);
  }
  return (a >>> 0).toString(36).padStart(7, "0") + (b >>> 0).toString(36);
}

export class SearchIndex implements Chore {
  readonly #storage: DurableObjectStorage;
  readonly #sql: SqlStorage;
  readonly #table: string;
  readonly #wordsIn: (span: Span) => readonly string[];
  /** The last serial that is in a block. */
  #indexed = 0;
  /** How many records follow it, counted no further than a block. */
  #waiting = 0;

  /** `table` has the key `serial`. `wordsIn` gives `wordOf` each text by which a span's records are to be found. */
  constructor(storage: DurableObjectStorage, table: string, wordsIn: (span: Span) => readonly string[]) {
    this.#storage = storage;
    this.#sql = storage.sql;
    this.#table = table;
    this.#wordsIn = wordsIn;
    this.#nextBlock();
  }

  /** Call it after a record is added, or its texts have changed. */
  note(serial: number): void {
    if (serial <= this.#indexed) this.#rewrite(serial);
    else if (++this.#waiting === BLOCK) this.#addBlock();
  }

  /** Call it after records have been deleted from a span. */
  prune({ after, last }: Span): void {
    const empty = `DELETE FROM search_blocks WHERE last > ?1
      AND last <= coalesce((SELECT min(last) FROM search_blocks WHERE last >= ?2), ?2)
      AND NOT EXISTS (SELECT 1 FROM ${this.#table} WHERE serial > after AND serial <= last) RETURNING last`;
    for (const block of this.#sql.exec<{ last: number }>(empty, after, last).toArray())
      this.#sql.exec("DELETE FROM search_words WHERE rowid = CAST(? AS INTEGER)", block.last);
  }

  dueAt(): number | undefined {
    return this.#waiting >= BLOCK ? Date.now() : undefined;
  }

  run(): void {
    for (let i = 0; i < BLOCKS_PER_RUN && this.#waiting >= BLOCK; i++) this.#addBlock();
  }

  /**
   * The newest records that have `text`. `read` is given spans that may hold some, and gives those that do, newest
   * first. Other requests can run between two spans.
   */
  async find<Found>(
    text: string,
    {
      after = 0,
      before = Number.MAX_SAFE_INTEGER,
      limit,
    }: { after?: number; before?: number; limit: number },
    read: (span: Span) => readonly Found[],
  ): Promise<Found[]> {
    const found: Found[] = [];
    // The transaction that added the last block may have been rolled back.
    if (!this.#blockFrom(this.#indexed)) this.#nextBlock();
    for (let last = before - 1, spans = 1; last > after && found.length < limit; spans++) {
      const span = last <= this.#indexed ? this.#blockListing(text, last) : this.#slice(last);
      if (!span || span.last <= after) break;
      found.push(...read({ after: Math.max(span.after, after), last: Math.min(span.last, last) }));
      last = span.after;
      if (last > this.#indexed || spans % BLOCK === 0) await sleep(0);
    }
    return found.slice(0, limit);
  }

  #slice(last: number): Span {
    const query = `SELECT serial FROM ${this.#table} WHERE serial > ? AND serial <= ?
      ORDER BY serial DESC LIMIT 1 OFFSET ${SLICE}`;
    const [first] =
      this.#waiting < BLOCK ? [] : this.#sql.exec<{ serial: number }>(query, this.#indexed, last);
    return { after: first?.serial ?? this.#indexed, last };
  }

  /** The newest block that lists the text, of those that begin at or below `serial`. */
  #blockListing(text: string, serial: number): Span | undefined {
    // Numbers are bound as floats, and FTS5 narrows a search only by an integer.
    const query = `SELECT after, last FROM search_blocks WHERE last = (
      SELECT rowid FROM search_words WHERE search_words MATCH ?1 AND rowid <= CAST(?2 AS INTEGER)
      ORDER BY rowid DESC LIMIT 1)`;
    const block = this.#blockFrom(serial);
    const last = block && block.after < serial ? block.last : serial;
    return this.#sql.exec<Span>(query, `"${wordOf(text)}"`, last).toArray()[0];
  }

  #blockFrom(serial: number): Span | undefined {
    const query = "SELECT after, last FROM search_blocks WHERE last >= ? ORDER BY last LIMIT 1";
    return this.#sql.exec<Span>(query, serial).toArray()[0];
  }

  /** Reads where the index stands. Gives the next block, if there are records enough for one. */
  #nextBlock(): Span | undefined {
    const query = `WITH indexed(after) AS (SELECT coalesce(max(last), 0) FROM search_blocks)
      SELECT (SELECT after FROM indexed) AS after, count(*) AS count, max(serial) AS last FROM (
        SELECT serial FROM ${this.#table} WHERE serial > (SELECT after FROM indexed) ORDER BY serial LIMIT ${BLOCK})`;
    const { count, ...span } = this.#sql.exec<Span & { count: number }>(query).one();
    this.#indexed = span.after;
    this.#waiting = count;
    return count === BLOCK ? span : undefined;
  }

  #addBlock(): void {
    const span = this.#nextBlock();
    if (!span) return;
    this.#write(span);
    this.#nextBlock();
  }

  #rewrite(serial: number): void {
    const block = this.#blockFrom(serial);
    if (block) this.#write({ after: Math.min(block.after, serial - 1), last: block.last });
    else this.#nextBlock();
  }

  #write(span: Span): void {
    const words = [...new Set(this.#wordsIn(span))].join(" ");
    this.#storage.transactionSync(() => {
      this.#sql.exec("INSERT OR REPLACE INTO search_blocks VALUES (?, ?)", span.last, span.after);
      const document = "INSERT OR REPLACE INTO search_words (rowid, words) VALUES (CAST(? AS INTEGER), ?)";
      this.#sql.exec(document, span.last, words);
    });
  }
}
