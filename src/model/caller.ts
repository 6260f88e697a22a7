// Who is asking, and what they may do.
import { DirectoryError } from './errors.js';

/** `own`: may read, and may change the people in groups that they own. */
export type Right = 'none' | 'read' | 'own' | 'write';

export interface Actor {
  /** `expiry` is the gateway itself, ending a membership. */
  kind: 'jwt' | 'apiKey' | 'token' | 'command' | 'anonymous' | 'expiry';
  /** A JWT's `sub`, or a short fingerprint of a key or token. Never the secret itself. */
  id: string | null;
}

export interface Caller {
  actor: Actor;
  right: Right;
  /** From a JWT: the name that it claims, or why that cannot be used. */
  userName?: string | { problem: string };
}

/** The gateway's own refusal of a caller, as opposed to the directory's refusal of a credential. */
export class CallerUnknown extends DirectoryError {
  constructor(message: string) {
    super('UNAUTHENTICATED', message);
  }
}
