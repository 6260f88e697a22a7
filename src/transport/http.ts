// One HTTP exchange through got: no retry, no redirect, a time limit and a size limit.
import http from 'node:http';
import https from 'node:https';
import { rootCertificates } from 'node:tls';
import got, { type Options, type PlainResponse, type RequestError } from 'got';
import { HttpsProxyAgent } from 'hpagent';
import { getProxyForUrl } from 'proxy-from-env';
import type { Cancellation } from './cancellation.js';

export interface HttpRequest {
  method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  url: string;
  headers: Record<string, string | undefined>;
  body?: string;
  cancellation?: Cancellation;
}

export interface HttpReply {
  status: number;
  headers: http.IncomingHttpHeaders;
  body: string;
}

/** `unsent` is the only kind after which the server certainly saw no request. */
export type FaultKind = 'unsent' | 'broken' | 'cut' | 'timeout' | 'oversized' | 'cancelled';

export class TransportFault extends Error {
  constructor(
    readonly kind: FaultKind,
    message: string,
  ) {
    super(message);
  }
}

export interface HttpClient {
  send(request: HttpRequest): Promise<HttpReply>;
  close(): void;
}

export interface HttpOptions {
  /** Any URL of the one server that this client talks to. */
  target: string;
  timeoutMs: number;
  maxReplyBytes: number;
  /** PEM certificates to trust beside Node's own. */
  extraCa?: string;
}

type NativeOptions = ReturnType<Options['createNativeRequestOptions']>;

// Under the five seconds after which many servers drop an idle connection. A create sent into
// one just as it closes would have an unknown outcome.
const IDLE_CONNECTION_MS = 4000;
const NEVER_CONNECTED = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN)$|CERT|UNABLE_TO_VERIFY/;

export function createHttpClient(options: HttpOptions): HttpClient {
  const { timeoutMs, maxReplyBytes } = options;
  const agent = createAgent(options);
  const client = got.extend({
    handlers: [
      (call, next) => {
        // got's own version builds thirty TLS and socket options that the agent already settles,
        // in a way that makes V8 create as many hidden classes for every call.
        call.createNativeRequestOptions = () =>
          ({ method: call.method, headers: call.headers, agent }) as NativeOptions;
        return next(call);
      },
    ],
    retry: { limit: 0 },
    followRedirect: false,
    throwHttpErrors: false,
    headers: { 'user-agent': 'scim-groups-gateway', accept: 'application/scim+json, application/json' },
  });

  // got's stream interface is its fastest, and the only one that can stop an oversized reply part-way.
  const send = ({ method, url, headers, body, cancellation }: HttpRequest): Promise<HttpReply> =>
    new Promise((resolve, reject) => {
      const stream = client.stream(url, { method, headers, body });
      const chunks: Buffer[] = [];
      let size = 0;
      let response: PlainResponse | undefined;

      const timer = setTimeout(
        () => fail('timeout', `did not answer within ${timeoutMs / 1000} s`),
        timeoutMs,
      );
      const finish = (): void => {
        clearTimeout(timer);
        if (cancellation) cancellation.interrupt = undefined;
      };
      const fail = (kind: FaultKind, problem: string): void => {
        finish();
        stream.destroy();
        reject(new TransportFault(kind, problem));
      };

      if (cancellation) cancellation.interrupt = () => fail('cancelled', 'was not waited for');
      stream.once('response', (head: PlainResponse) => (response = head));
      stream.on('data', (chunk: Buffer) => {
        size += chunk.length;
        if (size > maxReplyBytes) fail('oversized', `sent a reply of more than ${maxReplyBytes} bytes`);
        else chunks.push(chunk);
      });
      stream.once('end', () => {
        finish();
        // Replies that arrive together are then also worked on together, which CPU caches reward.
        setImmediate(() =>
          resolve({
            status: response?.statusCode ?? 0,
            headers: response?.headers ?? {},
            body: decode(chunks.splice(0)),
          }),
        );
      });
      // Only the code: got's messages hold the address.
      stream.on('error', ({ code }: RequestError) => {
        if (response) fail('cut', `cut its reply short (${code})`);
        else if (NEVER_CONNECTED.test(code)) fail('unsent', `could not be reached (${code})`);
        else fail('broken', `broke the connection (${code})`);
      });
      if (method !== 'GET' && body === undefined) stream.end();
    });

  return { send, close: () => agent.destroy() };
}

function decode(chunks: Buffer[]): string {
  const text = (chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks)).toString();
  return text.startsWith('\uFEFF') ? text.slice(1) : text;
}

function createAgent({ target, extraCa }: HttpOptions): http.Agent {
  const pooling = { keepAlive: true, timeout: IDLE_CONNECTION_MS };
  if (new URL(target).protocol === 'http:') return new http.Agent(pooling);
  const ca = extraCa ? [...rootCertificates, extraCa] : undefined;
  const proxy = getProxyForUrl(target);
  if (!proxy) return new https.Agent({ ...pooling, ca });
  return new HttpsProxyAgent({ ...pooling, ca, proxy, proxyRequestOptions: { ca } });
}
