import type { SandboxStore } from './store.js';

/** A request as the endpoints see it, whether it came over HTTP or inside /Bulk. */
export interface ScimRequest {
  store: SandboxStore;
  /** The URL before `/Groups`, as the client addressed it. */
  orgUrl: string;
  trackingId: string;
  query: URLSearchParams;
  ifMatch?: string;
  body?: unknown;
}

export interface ScimReply {
  status: number;
  body?: object;
  location?: string;
  version?: string;
}
