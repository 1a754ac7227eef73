/** What an account's config gives its adapter: credentials and options. */

/**
 * What a credential is. A final `?` makes it optional.
 * - `secret`: masked wherever the provider echoes it.
 * - `identifier`: no secret, so never masked.
 * - `verifier`: checks webhooks. It is needed only with `webhooks`, and is a list so that it can rotate.
 */
type CredentialKind = `${"secret" | "identifier" | "verifier"}${"" | "?"}`;

export type CredentialKinds = Readonly<Record<string, CredentialKind>>;

/** Reading a credential whose variable is unusable throws, so read only those that the route needs. */
export type Credentials<Kinds extends CredentialKinds> = {
  readonly [Name in keyof Kinds]: Kinds[Name] extends `verifier${string}`
    ? readonly string[]
    : Kinds[Name] extends `${string}?`
      ? string | undefined
      : string;
};

/** Says what is wrong with a value, if anything is, in words that follow its variable's name. It never quotes it. */
export type Requirement = (value: string) => string | undefined;

/** What each of an account's `options` may be: one of the strings listed, any string, or an https URL. All are optional. */
export type OptionKinds = Readonly<Record<string, readonly string[] | "string" | "url">>;

export type OptionValues<Options extends OptionKinds> = {
  readonly [Name in keyof Options]?: Options[Name] extends readonly (infer Choice)[] ? Choice : string;
};

/** An account as its adapter sees it. */
export interface AccountView<
  Kinds extends CredentialKinds = CredentialKinds,
  Options extends OptionKinds = OptionKinds,
> {
  /** With no slash at its end. */
  readonly baseUrl: string;
  /** Absent where the account has a `baseUrl` of its own. */
  readonly environment: "sandbox" | "production" | undefined;
  readonly credentials: Credentials<Kinds>;
  readonly options: OptionValues<Options>;
}
