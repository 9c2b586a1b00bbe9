//! The names under which products and libraries keep each field, best first.
//!
//! They are in lower case and without punctuation, with the names of a path run together: `outcome.result` is
//! `outcomeresult`. The names of actors and targets are in `parties`, and those of results in `outcome`.

pub(super) const ACTION: &str = "action actionname actiontype eventname eventtype event activitydisplayname operation \
    operations operationname operationnamevalue operationtype activity activityname \
    activitytype methodname eventaction auditaction verb eventsname historytype \
    actionflag changetype \
    eventtypename eventtypetag";
/// Taken only where nothing else names an action.
pub(super) const VAGUE_ACTION: &str = "type op auditlogtype logtype eventtypeid actionid";
pub(super) const TIME: &str = "occurredat timestamp timestamputc createdat eventtime eventtimestamp published datetime creationtime \
    creationdate activitydatetime createddatetime requestreceivedtimestamp idtime datecreate historydate \
    actiontime actiondate changedat performedat happenedat loggedat insertedat timegenerated eventdate \
    createddate createdon created dateutc timeutc ts date time when";
pub(super) const VAGUE_TIME: &str =
    "recordedat isotimestamp logtime logdate auditdate changedate changedon createtime updatedat modifiedat";

/// The fields that hold one text, and belong to no actor or target.
pub(super) const TEXTS: [(&str, &str); 7] = [
    ("tenant", "tenant tenantid"),
    ("project", "project projectslug projectid"),
    (
        "summary",
        "summary description changedescription displaymessage message detailscustommessage responsestatusmessage",
    ),
    (
        "context.ip",
        "contextip ipaddress ip sourceip sourceipaddress sourceips clientip clientipaddress remoteip remoteaddr \
        remoteaddress ipaddr userip actorip actoripaddress contextipaddress contextlocation detailsipaddress \
        authdetailsipaddress calleripaddress requestmetadatacallerip initiatedbyuseripaddress",
    ),
    (
        "context.user_agent",
        "contextuseragent useragent httpuseragent contextua clientuseragentrawuseragent clientuseragent \
        requestmetadatacallersupplieduseragent",
    ),
    ("context.endpoint", "contextendpoint endpoint requesturi requesturl requestpath debugcontextdebugdatarequesturi"),
    ("context.correlation_id", "contextcorrelationid correlationid requestid requestuuid transactionid traceid"),
];

pub(super) const CHANGES: &str = "changes changesjson auditedchanges objectchanges changeset diff changedvalues changedfields \
    modifiedproperties targetresourcesmodifiedproperties";
pub(super) const BEFORE: &str = "before beforejson old oldvalue oldvalues oldvaluejson olddata oldstate oldrecord previous \
    previousvalue previousvalues beforevalue valuebefore beforestate changedfrom propertiesold \
    detailsfrom";
pub(super) const AFTER: &str = "after afterjson new newvalue newvalues newvaluejson newdata newstate newrecord aftervalue valueafter \
    afterstate changedto propertiesattributes detailsto";
pub(super) const CHANGED_FIELD: &str = "field fieldname column columnname attribute attributename property propertyname changedfield \
    detailschange setting settingname option parameter variable key name";

/// An object under one of these that names an action, or a type and a time, is the record proper.
pub(super) const WRAPPERS: &str = "payload data event auditdata protopayload attributes properties fields source details detail entry \
    record message log body json";
/// What is inside these describes the target or is free, and so names no field.
pub(super) const OPAQUE: &str = "metadata metadatajson changes changesjson before beforejson after afterjson old new oldvalue \
    newvalue oldvalues newvalues related";

pub(super) fn has(names: &str, name: &str) -> bool {
    names.split(' ').any(|known| known == name)
}
