// The kinds of stream, and the fields that each has.

/**
 * @typedef {object} Stream
 * @property {string} id
 * @property {Kind} kind
 * @property {string} [name]
 * @property {string} [url] only its scheme, host and port
 * @property {string[]} [header_names]
 * @property {string} [index]
 * @property {string} [site]
 * @property {string} [bucket]
 * @property {string} [prefix]
 * @property {string} [role_arn]
 * @property {string} [external_id]
 * @property {string} [aws_account_id]
 * @property {string} [secret]
 * @property {"annal" | "ocsf"} format
 * @property {Record<string, string>} filter
 * @property {"active" | "retrying" | "paused"} status
 * @property {number} behind
 * @property {number} delivered
 * @property {string | null} last_delivered_at
 * @property {string | null} last_error
 * @property {string} [next_attempt_at]
 * @property {{expired: number, missing: number, refused: number}} skipped
 *
 * @typedef {"webhook" | "splunk" | "datadog" | "s3"} Kind
 * @typedef {{name: string, label: string, example?: string, isOptional?: boolean, isSecret?: boolean}} Field
 */

/** @type {Field} */
const HEADER = {
  name: "headers",
  label: "Further header",
  example: "Authorization: Bearer …",
  isOptional: true,
  isSecret: true,
};

/** @type {Record<Kind, {title: string, advice: string, fields: Field[]}>} */
export const KINDS = {
  webhook: {
    title: "Webhook",
    advice: "Entries are posted as JSON, and signed as Standard Webhooks. A new address gets a new secret.",
    fields: [{ name: "url", label: "Address", example: "https://siem.example.com/audit" }, HEADER],
  },
  splunk: {
    title: "Splunk",
    advice: "Create an HTTP Event Collector token without indexer acknowledgment.",
    fields: [
      { name: "url", label: "Address", example: "https://http-inputs-acme.splunkcloud.com" },
      { name: "token", label: "Token", isSecret: true },
      { name: "index", label: "Index", isOptional: true },
    ],
  },
  datadog: {
    title: "Datadog",
    advice: "Entries arrive as logs with the source annal.",
    fields: [
      { name: "site", label: "Site", example: "datadoghq.eu" },
      { name: "api_key", label: "API key", isSecret: true },
    ],
  },
  s3: {
    title: "Amazon S3",
    advice: "The role needs s3:PutObject on the bucket. You get its trust policy once the stream is saved.",
    fields: [
      { name: "bucket", label: "Bucket", example: "acme-audit-logs" },
      { name: "prefix", label: "Folder", isOptional: true },
      { name: "role_arn", label: "Role", example: "arn:aws:iam::123456789012:role/audit-logs" },
    ],
  },
};

export const FORMATS = { annal: "Entries as shown here", ocsf: "OCSF events" };

/** @type {(stream: Stream) => string} */
export const addressOf = (stream) => stream.url ?? stream.site ?? `s3://${stream.bucket}/${stream.prefix}`;
