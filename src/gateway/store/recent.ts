/** What one isolate remembers: a map that forgets its oldest entries once their weights pass `capacity`. */
export class Recent<Value> {
  readonly #entries = new Map<string, { value: Value; weight: number }>();
  readonly #capacity: number;
  #weight = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get(key: string): Value | undefined {
    return this.#entries.get(key)?.value;
  }

  set(key: string, value: Value, weight = 1): void {
    this.#forget(key);
    this.#entries.set(key, { value, weight });
    this.#weight += weight;
    if (this.#weight <= this.#capacity) return;
    // A quarter at a time: finding a Map's first key gets slower with every key deleted before it.
    for (const oldest of this.#entries.keys()) {
      this.#forget(oldest);
      if (this.#weight <= this.#capacity * 0.75) break;
    }
  }

  #forget(key: string): void {
    this.#weight -= this.#entries.get(key)?.weight ?? 0;
    this.#entries.delete(key);
  }
}
