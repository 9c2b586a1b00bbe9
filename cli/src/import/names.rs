//! The columns whose names leave no doubt about their field, best first.
//!
//! They are in lower case and without punctuation, with the names of a path run together: `context.ip` is `contextip`.
//! The names of actors, targets and results, and products' own, are in `mapping`.

pub(super) const ACTION: &str = "action actionname actiontype eventname eventtype event operation operationname \
    operationtype activity activityname activitytype eventaction auditaction verb historytype actionflag changetype";
/// Never taken, since they as often say what kind of record it is. A refusal suggests them.
pub(super) const POSSIBLE_ACTION: &str = "type op name method methodname logtype category";
/// These can only be the time of the event, so they overrule the next.
pub(super) const EVENT_TIME: &str =
    "occurredat eventtime eventtimestamp happenedat performedat actiontime changedat historydate";
pub(super) const TIME: &str = "timestamp timestamputc createdat datetime creationtime creationdate createddatetime \
    actiondate loggedat insertedat eventdate createddate createdon created dateutc timeutc ts date time when";

/// The fields that hold one text, and belong to no actor or target.
pub(super) const TEXTS: [(&str, &str); 7] = [
    ("tenant", "tenant tenantid"),
    ("project", "project projectslug projectid"),
    ("summary", "summary description changedescription message"),
    (
        "context.ip",
        "contextip ipaddress ip sourceip sourceipaddress clientip clientipaddress remoteip remoteaddr remoteaddress \
        ipaddr userip actorip actoripaddress contextipaddress",
    ),
    ("context.user_agent", "contextuseragent useragent httpuseragent clientuseragent"),
    ("context.endpoint", "contextendpoint endpoint requesturi requesturl requestpath"),
    ("context.correlation_id", "contextcorrelationid correlationid requestid requestuuid traceid"),
];

pub(super) const CHANGES: &str =
    "changes changesjson auditedchanges objectchanges changeset diff changedvalues changedfields modifiedproperties";
pub(super) const BEFORE: &str = "before beforejson old oldvalue oldvalues oldvaluejson olddata oldstate oldrecord \
    previous previousvalue previousvalues beforevalue valuebefore beforestate changedfrom propertiesold";
pub(super) const AFTER: &str = "after afterjson new newvalue newvalues newvaluejson newdata newstate newrecord \
    aftervalue valueafter afterstate changedto propertiesattributes";
pub(super) const CHANGED_FIELD: &str = "field fieldname column columnname attribute attributename property \
    propertyname changedfield setting settingname option parameter variable key name";

/// What is inside these describes the target or is free, and so names no field.
pub(super) const OPAQUE: &str = "metadata metadatajson changes changesjson before beforejson after afterjson old new \
    oldvalue newvalue oldvalues newvalues related";

/// More names under which a flag can speak of a field.
const OTHER_NAMES: [(&str, &str); 11] = [
    ("actor.id", "userid actor user username"),
    ("actor.label", "actorname"),
    ("actor.email", "useremail"),
    ("target.type", "resourcetype"),
    ("target.id", "resourceid"),
    ("target.label", "targetname resourcename"),
    ("result", "outcome"),
    ("metadata", "metadatajson"),
    ("key", "idempotencykey"),
    ("changes", CHANGES),
    ("action", ACTION),
];

pub(super) fn has(names: &str, name: &str) -> bool {
    names.split(' ').any(|known| known == name)
}

/// The field that a column with this name usually gives.
pub(super) fn field_of_column(column: &str) -> Option<&'static str> {
    let name = super::normalise(column);
    let others = [("occurred_at", EVENT_TIME), ("occurred_at", TIME), ("before", BEFORE), ("after", AFTER)];
    TEXTS.into_iter().chain(OTHER_NAMES).chain(others).find(|(_, names)| has(names, &name)).map(|(field, _)| field)
}
