import { z } from 'zod';
import { badRequest, errorBody, ScimError } from './errors.js';
import type { ScimReply, ScimRequest } from './exchange.js';
import { LIMITS } from './limits.js';
import { URN } from './urns.js';
import { schemasNaming, validate } from './validation.js';

const bulkOperation = z.object({
  method: z.enum(['POST', 'PATCH', 'DELETE']),
  path: z.string().startsWith('/'),
  bulkId: z.string().min(1).optional(),
  version: z.string().optional(),
  data: z.unknown().optional(),
});

// Not `scimObject`: Webex documents the lower-case `operations` only, where RFC 7644 has `Operations`.
const bulkBody = z.object({
  schemas: schemasNaming(URN.bulkRequest),
  failOnErrors: z.int().min(1).max(LIMITS.bulkOperations).default(LIMITS.bulkOperations),
  operations: z.array(bulkOperation).min(1).max(LIMITS.bulkOperations),
});

type BulkOperation = z.output<typeof bulkOperation>;
type Dispatch = (request: ScimRequest, method: string, path: string) => ScimReply;

const REFERENCE_PREFIX = 'bulkId:';

/** Runs the operations in order. Each succeeds or fails alone, until `failOnErrors` of them have failed. */
export function runBulk(request: ScimRequest, dispatch: Dispatch): ScimReply {
  const { operations, failOnErrors } = validate(bulkBody, request.body, 'body', 'invalidSyntax');
  const createdIds = new Map<string, string>();

  function resolveReference(text: string): string {
    if (!text.startsWith(REFERENCE_PREFIX)) return text;
    const id = createdIds.get(text.slice(REFERENCE_PREFIX.length));
    if (!id) throw new ScimError(409, `No earlier operation created "${text}".`, 'invalidValue');
    return id;
  }

  function run({ method, path, bulkId, version, data }: BulkOperation): ScimReply {
    const isCreate = method === 'POST';
    if (isCreate && (!bulkId || createdIds.has(bulkId))) {
      throw badRequest('invalidValue', 'A POST needs a bulkId of its own.');
    }
    const body = readData(data, resolveReference);
    const query = new URLSearchParams({ excludedAttributes: 'members' });
    const resolvedPath = path.split('/').map(resolveReference).join('/');
    const reply = dispatch({ ...request, query, body, ifMatch: version }, method, resolvedPath);
    const createdId = reply.location?.split('/').at(-1);
    if (isCreate && bulkId && createdId) createdIds.set(bulkId, createdId);
    return { ...reply, location: reply.location ?? request.orgUrl + resolvedPath };
  }

  const results: object[] = [];
  let failures = 0;
  for (const operation of operations) {
    const { method, bulkId, path } = operation;
    try {
      const { status, location, version } = run(operation);
      results.push({ method, bulkId, location, version, status: String(status) });
    } catch (error) {
      if (!(error instanceof ScimError)) throw error;
      const location = method === 'POST' ? undefined : request.orgUrl + path;
      const response = errorBody(error, request.trackingId);
      results.push({ method, bulkId, location, status: String(error.status), response });
      if (++failures === failOnErrors) break;
    }
  }
  return { status: 200, body: { schemas: [URN.bulkResponse], operations: results } };
}

/** Cisco describes `data` as JSON text and RFC 7644 as an object, so either is read. */
function readData(data: unknown, resolveReference: (text: string) => string): unknown {
  try {
    return JSON.parse(
      typeof data === 'string' ? data : JSON.stringify(data ?? null),
      (key, value: unknown) =>
        (key === 'value' || key === 'id') && typeof value === 'string' ? resolveReference(value) : value,
    );
  } catch (error) {
    throw error instanceof ScimError ? error : badRequest('invalidSyntax', 'data: not valid JSON.');
  }
}
