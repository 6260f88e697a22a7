// Runs queries compiled by graphql-jit, with the same data and errors as graphql-js.
import {
  execute,
  getVariableValues,
  GraphQLError,
  Kind,
  OperationTypeNode,
  parseType,
  visit,
  type DocumentNode,
  type ExecutionResult,
  type GraphQLSchema,
  type OperationDefinitionNode,
  type SelectionNode,
} from 'graphql';
import { compileQuery, isCompiledQuery, type CompiledQuery } from 'graphql-jit';
import { LRUCache } from 'lru-cache';
import { sizeOf } from './limits/document.js';
import { isIncluded, type Variables } from './selection.js';

export interface Execution {
  /** Equal for equal documents. */
  documentHash: string;
  document: DocumentNode;
  /** Undefined when the request names none that the document has. */
  operation: OperationDefinitionNode | undefined;
  operationName: string | undefined;
  variables: Variables | undefined;
  context: unknown;
}

export type Executor = (execution: Execution) => ExecutionResult | Promise<ExecutionResult>;

/** Compiling blocks the event loop, so a query past this size is interpreted. */
const MAX_COMPILED_FIELDS = 300;
/** Each compiled field takes some kilobytes, and so does each hundred characters of the syntax tree. */
const CACHED_FIELDS = 5000;

export function interpreter(schema: GraphQLSchema): Executor {
  return ({ document, operationName, variables, context }) =>
    execute({ schema, document, operationName, variableValues: variables, contextValue: context });
}

export function compilingExecutor(schema: GraphQLSchema): Executor {
  const interpret = interpreter(schema);
  const compiled = new LRUCache<string, { query?: CompiledQuery }>({ max: 500, maxSize: CACHED_FIELDS });

  function compile(
    key: string,
    { document, operationName }: Execution,
    variables: Variables,
  ): CompiledQuery | undefined {
    const { fields } = sizeOf(document);
    const result =
      fields <= MAX_COMPILED_FIELDS &&
      !writesOutRepresentations(document) &&
      compileQuery(schema, specialize(document, variables), operationName);
    const query = result && isCompiledQuery(result) ? result : undefined;
    compiled.set(key, { query }, { size: query ? fields + Math.ceil((document.loc?.end ?? 0) / 100) : 1 });
    return query;
  }

  return async (execution) => {
    const { operation, variables = {} } = execution;
    // A mutation's time goes into the directory, not into execution.
    if (operation?.operation !== OperationTypeNode.QUERY) return interpret(execution);
    const { coerced, errors } = getVariableValues(schema, operation.variableDefinitions ?? [], variables, {
      maxErrors: 50,
    });
    if (errors) return { errors };
    // Null for a variable with a default can fail an argument at run time, which graphql-jit words its own way.
    if (
      operation.variableDefinitions?.some(
        ({ variable, defaultValue }) => defaultValue && coerced[variable.name.value] === null,
      )
    ) {
      return interpret(execution);
    }

    const flags = Object.entries(coerced).filter(([, value]) => typeof value === 'boolean');
    const key = `${execution.documentHash} ${operation.name?.value} ${flags.join()}`;
    const entry = compiled.get(key);
    const query = entry ? entry.query : compile(key, execution, coerced);
    if (!query) return interpret(execution);
    const result = await query.query(undefined, execution.context, coerced);
    return result.errors ? { ...result, errors: result.errors.map(asGraphQLError) } : result;
  };
}

/**
 * Does beforehand what graphql-jit gets wrong. It mishandles @skip and @include on fragments that are
 * used twice, so those are settled here. It never finishes compiling a variable of a recursive type such
 * as GroupWhere, so variables are coerced by graphql-js and declared to it as JSON, which passes through.
 */
function specialize(document: DocumentNode, variables: Variables): DocumentNode {
  const settle = <Node extends SelectionNode>(node: Node): Node | null =>
    isIncluded(node, variables) ? { ...node, directives: [] } : null;
  return visit(document, {
    Field: { leave: settle },
    InlineFragment: { leave: settle },
    FragmentSpread: { leave: settle },
    VariableDefinition: { leave: (node) => ({ ...node, type: parseType('JSON'), defaultValue: undefined }) },
  });
}

/** graphql-jit drops variables inside a custom scalar's literal. Routers pass the whole list as a variable. */
function writesOutRepresentations(document: DocumentNode): boolean {
  let found = false;
  visit(document, {
    Argument: ({ name, value }) =>
      void (found ||= name.value === 'representations' && value.kind !== Kind.VARIABLE),
  });
  return found;
}

/** graphql-jit's errors only look like GraphQLErrors, and Apollo would drop their path. */
function asGraphQLError(error: GraphQLError): GraphQLError {
  const { message, path, originalError, locations } = error;
  return Object.assign(new GraphQLError(message, { path, originalError }), { locations });
}
