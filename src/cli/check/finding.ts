export interface Finding {
  /** An error is something that will not work. A warning is a risk. */
  readonly level: "error" | "warning";
  /** A path in the config, or a file. */
  readonly at: string;
  readonly message: string;
}

export const error = (at: string, message: string): Finding => ({ level: "error", at, message });
export const warning = (at: string, message: string): Finding => ({ level: "warning", at, message });
