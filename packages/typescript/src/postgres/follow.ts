// Sends the context with each statement of a node-postgres client that can write. Both go in one exchange, so that it
// costs no round trip, and a pooler cannot part them. This builds on the driver's interface for custom queries.

import { AsyncResource } from "node:async_hooks";
import type { EventEmitter } from "node:events";
import { currentScope, databaseContext, type Scope } from "../scope.js";
import { needsContext, quoted, Transaction } from "./statements.js";

type Callback = (error: Error | null, result?: unknown) => void;

interface Connection extends EventEmitter {
  parse(statement: { text: string }): void;
  bind(portal: { values: unknown[] }): void;
  execute(portal: object): void;
  query(text: string): void;
}

interface Query {
  text?: string;
  name?: string;
  callback?: Callback;
  query_timeout?: number;
  submit(connection: Connection): Error | null;
  handleRowDescription(message: unknown): void;
  handleDataRow(message: unknown): void;
  handleCommandComplete(message: { text: string }, connection: Connection): void;
  handleError(error: Error & { severity?: string; position?: string }, connection: Connection): void;
}

export interface Client extends EventEmitter {
  connection?: Connection;
  query(config: string | Partial<Query>, ...rest: unknown[]): unknown;
}

const followed = new WeakSet<Client>();

export function follow(client: Client): void {
  if (followed.has(client)) return;
  followed.add(client);
  const { Query } = client.constructor as { Query?: new (...parts: unknown[]) => Query };
  if (!Query || !client.connection) throw new TypeError("Annal tracks a Pool or Client of pg, and not of pg-native");
  const transaction = new Transaction();
  client.connection.prependListener("readyForQuery", ({ status }) => transaction.noteReady(status !== "I"));
  client.once("end", () => transaction.noteLoss());

  const plainQuery = client.query.bind(client);
  client.query = (config, ...rest) => {
    // A cursor or a copy has an exchange of its own.
    if (!config || (typeof config !== "string" && config.submit)) return plainQuery(config, ...rest);
    const query = new Query(config, ...rest);
    query.query_timeout = typeof config === "string" ? undefined : config.query_timeout;
    observe(query, transaction, currentScope());
    if (query.callback) {
      // It would run in the scope of whichever request has opened the socket.
      query.callback = AsyncResource.bind(query.callback);
      return void plainQuery(query);
    }
    return new Promise((resolve, reject) => {
      query.callback = (error, result) => (error ? reject(error) : resolve(result));
      plainQuery(query);
    }).catch((error: Error) => {
      // As the driver does, so that the trace leads to the application.
      Error.captureStackTrace(error);
      throw error;
    });
  };
}

function observe(query: Query, transaction: Transaction, scope: Scope | undefined): void {
  const plain: Query = Object.getPrototypeOf(query);
  const [text, writes] = [query.text ?? "", scope?.request?.writes];
  // Whether the answers are still those to the context, and by how much that has moved the statement.
  let [isSetting, offset] = [false, 0];

  query.submit = (connection) => {
    const isNeeded = (scope !== undefined || transaction.hasContext) && needsContext(text, transaction.isOpen);
    // The transaction may have outlasted a job, whose context must then be taken back.
    const context = isNeeded ? (databaseContext(scope) ?? (transaction.hasContext ? "" : undefined)) : undefined;
    if (context === undefined) return plain.submit.call(query, connection);
    isSetting = transaction.hasContext = true;
    const send = (): void => {
      connection.parse({ text: setting("$1") });
      connection.bind({ values: [context] });
      connection.execute({});
    };
    const inFront: Partial<Connection> = {
      query(statement) {
        const prefix = `${setting(quoted(context))}; `;
        offset = [...prefix].length;
        connection.query(prefix + statement);
      },
      // The context's own statement has no name, and would replace another such.
      parse(statement) {
        if (!query.name) send();
        connection.parse(statement);
      },
      // The driver takes any parsed statement for the named one.
      bind(portal) {
        if (query.name) send();
        connection.bind(portal);
      },
    };
    return plain.submit.call(query, Object.setPrototypeOf(inFront, connection));
  };
  query.handleRowDescription = (message) => isSetting || plain.handleRowDescription.call(query, message);
  query.handleDataRow = (message) => isSetting || plain.handleDataRow.call(query, message);
  query.handleCommandComplete = (message, connection) => {
    if (isSetting) isSetting = false;
    else {
      transaction.noteDone(text, message.text, writes);
      plain.handleCommandComplete.call(query, message, connection);
    }
  };
  query.handleError = (error, connection) => {
    transaction.noteError(text, error.severity !== undefined && error.severity !== "FATAL", writes);
    if (error.position) error.position = String(Number(error.position) - offset);
    plain.handleError.call(query, error, connection);
  };
}

/** What `annal.set_context` does, in a form that also works before the migration has run. */
function setting(context: string): string {
  return `select pg_catalog.set_config('annal.context', ${context}, true)`;
}
