import * as v from "valibot";

export class ConfigError extends Error {
  override name = "ConfigError";
}

/** Collects what is wrong with a configuration, so that one start-up reports all that it can. */
export class Faults {
  readonly #lines: string[] = [];

  add(path: string, message: string): void {
    this.#lines.push(`${path}: ${message}`);
  }

  parse<Schema extends v.GenericSchema>(
    path: string,
    schema: Schema,
    input: unknown,
  ): v.InferOutput<Schema> | undefined {
    const result = v.safeParse(schema, input, { abortPipeEarly: true });
    for (const issue of result.issues ?? []) {
      const steps = (issue.path ?? []).map(({ key }) => (typeof key === "number" ? `[${key}]` : `.${key}`));
      this.add((path + steps.join("")).replace(/^\./, "") || "the default export", issue.message);
    }
    return result.success ? result.output : undefined;
  }

  get any(): boolean {
    return this.#lines.length > 0;
  }

  error(): ConfigError {
    return new ConfigError(["The gateway's config is wrong.", ...this.#lines].join("\n  "));
  }
}
