import { afterAll, beforeAll, beforeEach, expect } from '@jest/globals';
import { startSandbox, type Sandbox } from '../../src/sandbox/server.js';
import type { SandboxStore } from '../../src/sandbox/store.js';

// Spelled out rather than imported, so that a typo in the sandbox's own copy fails a test.
export const GROUP = 'urn:ietf:params:scim:schemas:core:2.0:Group';
export const EXT = 'urn:scim:schemas:extension:cisco:webexidentity:2.0:Group';
export const ENTERPRISE = 'urn:ietf:params:scim:schemas:extension:enterprise:2.0:User';
export const PATCH_OP = 'urn:ietf:params:scim:api:messages:2.0:PatchOp';

export interface Body {
  [attribute: string]: unknown;
  id: string;
  meta: Record<string, string>;
  members?: { value: string; type: string }[];
  Resources: Body[];
  operations: Record<string, unknown>[];
  [EXT]: Record<string, unknown>;
}

export interface Reply {
  status: number;
  headers: Headers;
  body: Body;
}

type Params = Record<string, string | number | boolean>;

export class Client {
  sandbox!: Sandbox;

  get store(): SandboxStore {
    return this.sandbox.store;
  }

  get url(): string {
    return `${this.sandbox.baseUrl}/${this.sandbox.orgId}/v2`;
  }

  async send(
    method: string,
    path: string,
    body?: unknown,
    headers: Record<string, string> = {},
  ): Promise<Reply> {
    const response = await fetch(path.startsWith('http') ? path : this.url + path, {
      method,
      headers: { 'content-type': 'application/json', ...headers },
      body: typeof body === 'string' ? body : JSON.stringify(body),
    });
    const text = await response.text();
    return { status: response.status, headers: response.headers, body: text && JSON.parse(text) };
  }

  get(path: string, params: Params = {}): Promise<Reply> {
    const query = Object.entries(params).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
    return this.send('GET', `${path}?${query.join('&')}`);
  }

  patch(groupId: string, ...Operations: object[]): Promise<Reply> {
    return this.send('PATCH', `/Groups/${groupId}`, { schemas: [PATCH_OP], Operations });
  }

  /** The ids that a search finds, in order. */
  async find(path: string, params: Params): Promise<string[]> {
    const { status, body } = await this.get(path, params);
    expect({ status, detail: body.detail }).toEqual({ status: 200 });
    return body.Resources.map(({ id }) => id);
  }

  /** Adds the users `u0`, `u1` and so on, and returns them as members. */
  seedUsers(count: number): { value: string; type: 'user' }[] {
    return Array.from({ length: count }, (_, index) => {
      const id = `u${index}`;
      this.store.addUser({ id, userName: `${id}@example.com`, displayName: `User ${index}` });
      return { value: id, type: 'user' };
    });
  }
}

/** One sandbox for the test file, emptied before each test. */
export function useEmptySandbox(): Client {
  const client = new Client();
  beforeAll(async () => {
    client.sandbox = await startSandbox({ empty: true });
  });
  beforeEach(() => client.store.clear());
  afterAll(() => client.sandbox.close());
  return client;
}

export function memberIds({ body }: Pick<Reply, 'body'>): string[] {
  return body.members?.map(({ value }) => value) ?? [];
}

export function refusal({ status, body }: Reply): [number, unknown] {
  return [status, body.scimType];
}
