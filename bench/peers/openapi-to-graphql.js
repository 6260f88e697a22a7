// The library makes only a schema. It gets the leanest server there is, with parsed queries cached.
import { Agent, createServer } from 'node:http';
import { createRequire } from 'node:module';

// Its ES module build does not load.
const require = createRequire(import.meta.url);
const { createGraphQLSchema } = require('openapi-to-graphql');
const { execute, parse, validate } = require('graphql');

const { schema } = await createGraphQLSchema(require('./scim.openapi.json'), {
  baseUrl: process.env.SCIM_URL,
  operationIdFieldNames: true,
  simpleNames: true,
  requestOptions: { agent: new Agent({ keepAlive: true }) },
  headers: (method, path, title, { context }) => ({ authorization: context.authorization }),
});

const checkedQueries = new Map();

function check(query) {
  if (!checkedQueries.has(query)) {
    const document = parse(query);
    checkedQueries.set(query, { document, errors: validate(schema, document) });
  }
  return checkedQueries.get(query);
}

createServer((request, response) => {
  const chunks = [];
  request.on('data', (chunk) => chunks.push(chunk));
  request.on('end', async () => {
    const { query, variables } = JSON.parse(Buffer.concat(chunks));
    const { document, errors } = check(query);
    const result =
      errors.length > 0
        ? { errors }
        : await execute({ schema, document, variableValues: variables, contextValue: request.headers });
    response.setHeader('content-type', 'application/json').end(JSON.stringify(result));
  });
}).listen(Number(process.env.PORT), '127.0.0.1');
