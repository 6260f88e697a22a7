import type { Directory } from '../directory/directory.js';
import type { Usage } from '../model/usage.js';

/** One request's state. Rights are checked on first use, so introspection needs no credential. */
export interface RequestScope {
  requestId: string;
  usage: Usage;
  /** Throws unless the caller may read. */
  read(): Directory;
  /** Throws unless the caller may write. Call it once for each mutation. */
  write(): Directory;
}

/** One key, so that it can be spread into another server's context. */
export interface GatewayContext {
  scim: RequestScope;
}
