// The API's bodies, from its OpenAPI document. Fields keep the names that they have over HTTP.

import type { components, operations } from "./openapi.js";

type Schemas = components["schemas"];
type QueryOf<Name extends keyof operations> = NonNullable<operations[Name]["parameters"]["query"]>;
type WithDates<Body, Names extends string> = Omit<Body, Names> & { [Name in Names]?: string | Date };

export type NewEntry = WithDates<Schemas["NewEntry"], "occurred_at">;
export type NewActor = Schemas["NewActor"];
export type NewTarget = Schemas["NewTarget"];
export type Entry = Schemas["Entry"];
export type Outcome = Schemas["Outcome"];
export type BatchResult = Schemas["BatchResult"];
export type Problem = Schemas["Problem"];

export type Filter = WithDates<Schemas["Filter"], "since" | "until">;
export type HistoryQuery = Filter & Pick<QueryOf<"History">, "limit" | "cursor" | "order" | "include">;
export type HistoryPage = Schemas["HistoryPage_Entry"];
export type FeedQuery = Filter & Pick<QueryOf<"Feed">, "limit" | "cursor" | "start" | "rewind">;
export type FeedPage = Schemas["FeedPage_Entry"];

export type NewToken = Schemas["NewToken"];
export type Token = Schemas["Token"];
export type NewExport = Omit<Schemas["NewExport"], "filter"> & { filter?: Filter };
export type Export = Schemas["Export"];
