export interface SignIn {
  user: string;
  password: string;
}

/** What only the main thread knows about reaching servers. Each answer is as things are now. */
export interface Network {
  /** The proxy of Settings, with its password. It takes the place of the proxy variables. */
  proxy(): string | undefined;
  /** The system's choice for an address, as a PAC file words it: `PROXY a:8080; DIRECT`. Only the desktop app has one. */
  systemProxy(url: string): Promise<string | undefined>;
  /** What the user entered for this origin, which may be a proxy's. */
  signIn(origin: string): Promise<SignIn | undefined>;
  /** The fingerprint of the certificate that the user trusts for this `host:port`. */
  trustedCertificate(server: string): Promise<string | undefined>;
}

export const PLAIN_NETWORK: Network = {
  proxy: () => undefined,
  systemProxy: async () => undefined,
  signIn: async () => undefined,
  trustedCertificate: async () => undefined,
};
