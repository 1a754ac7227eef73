export interface Finding {
  /** An error is something that will not work. A warning is a risk. Advice never fails a check. */
  readonly level: "error" | "warning" | "advice";
  /** A path in the config, or a file. */
  readonly at: string;
  readonly message: string;
}

export const error = (at: string, message: string): Finding => ({ level: "error", at, message });
export const warning = (at: string, message: string): Finding => ({ level: "warning", at, message });
export const advice = (at: string, message: string): Finding => ({ level: "advice", at, message });
