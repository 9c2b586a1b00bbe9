//! The words by which names and values are judged, in lower case and without punctuation.

use std::sync::OnceLock;

/// Words with spaces between them.
pub(super) struct Words {
    text: &'static str,
    /// By their last byte, which leaves a few to compare. Hashing would take longer, and slow a function's start.
    index: OnceLock<Vec<Vec<&'static str>>>,
}

impl Words {
    pub(super) const fn new(text: &'static str) -> Self {
        Self { text, index: OnceLock::new() }
    }

    /// The words that may end as `text` does.
    fn candidates(&self, text: &str) -> &[&'static str] {
        let group_of = |text: &str| text.bytes().next_back().map_or(0, usize::from) % GROUPS;
        let index = self.index.get_or_init(|| {
            let mut groups = vec![Vec::new(); GROUPS];
            self.text.split(' ').for_each(|word| groups[group_of(word)].push(word));
            groups
        });
        &index[group_of(text)]
    }

    pub(super) fn has(&self, word: &str) -> bool {
        self.candidates(word).contains(&word)
    }

    pub(super) fn has_in_any_case(&self, word: &str) -> bool {
        word.len() <= LONGEST_WORD && self.has(&word.to_ascii_lowercase())
    }

    /// Whether `text` ends in one of the words.
    pub(super) fn ends(&self, text: &str) -> bool {
        self.candidates(text).iter().any(|word| text.ends_with(word))
    }
}

const LONGEST_WORD: usize = 24;
const GROUPS: usize = 32;

/// What a person chooses or is given, and which can so look like any word or number.
pub(super) static PASSWORD_ENDINGS: Words = Words::new(
    "password passwd passwort passphrase passcode mnemonic seedphrase recoveryphrase securityanswer secretanswer \
    cardnumber creditcardno ccnumber ccnum securitycode socialsecuritynumber pincode contraseña contrasena \
    motdepasse wachtwoord",
);

/// The same, but too short to be looked for inside a word.
pub(super) static PASSWORD_WORDS: Words = Words::new("pwd pw pswd cvv cvc csc ssn psk senha");

/// What a program makes.
pub(super) static SECRET_ENDINGS: Words = Words::new(
    "secret token cookie apikey appkey applicationkey privatekey privkey secretkey accesskey accountkey signingkey \
    signaturekey encryptionkey decryptionkey cryptokey hmackey masterkey sessionkey sharedkey authkey clientkey \
    subscriptionkey licensekey licencekey recoverykey unsealkey streamkey authcode authorizationcode codeverifier \
    devicecode resetcode recoverycode backupcode verificationcode confirmationcode accesscode mfacode otpcode \
    totpcode 2facode twofactorcode smscode onetimecode clientassertion samlresponse samlassertion securestring \
    keytab dockerconfigjson jwt bearer sessid jsessionid encryptedvalue",
);

/// Secrets that are also ordinary words: `db_pass` and `pin`, but `pass: 2` and `gpio_pin: 4`.
pub(super) static SHORT_WORDS: Words = Words::new("pass pin otp totp credential credentials creds");

/// A header, and also what an insurer grants.
pub(super) static AUTHORIZATION_WORDS: Words = Words::new("auth authorization authorisation");

/// Names that can hold a card's number, or just its brand.
pub(super) static CARD_WORDS: Words = Words::new("card creditcard cc pan");

/// Often a credential, and as often not.
pub(super) static HINT_WORDS: Words = Words::new("signature sig hmac salt seed pat assertion");

/// What stands before `key` where the key is an id.
pub(super) static INNOCENT_KEYS: Words = Words::new(
    "idempotency idempotence cache object file storage blob bucket s3 partition sort range row foreign public pub \
    publishable site dedup dedupe deduplication routing lookup lock project issue flag feature record item entity \
    resource tag group message trace request correlation external unique natural business translation kms host \
    user tenant org organization customer event job task",
);

/// As objects these have a `key` that is their id, although `license_key` is a secret.
pub(super) static THINGS_WITH_KEYS: Words = Words::new("license licence app application account client subscription");

/// A name that starts so is a rule about a secret: `require_password`.
pub(super) static RULE_WORDS: Words =
    Words::new("require requires enforce allow enable disable is has can must should");

/// After the name of a secret, these name the same secret: `password_confirmation`, `API_KEY_PROD`.
pub(super) static FORMS: Words = Words::new(
    "confirmation confirm again repeated repeat retype verify check hashed hash digest plaintext plain text raw value \
    values string str binary bytes data content contents json pem der hex base b header encrypted enc encoded \
    ciphertext new old current previous next before after was v prod production live stage staging dev development \
    test qa sandbox local primary secondary backup main",
);

/// After the name of a secret, or inside one, these tell something about it: `token_count`, `password.min_length`.
pub(super) static DESCRIPTIONS: Words = Words::new(
    "id ids uuid arn ref name names label labels title description note notes comment reason message type \
        types kind category class format algorithm alg method methods mode scheme provider issuer iss \
        audience aud subject sub version revision count counts total number num length len size bits limit \
        limits max min maximum minimum quota budget usage used remaining cost price amount balance rate \
        input output prompt completion cached reasoning at on by date time timestamp age ttl lifetime \
        duration timeout interval period days hours minutes seconds ms created updated modified changed \
        expires expired expiry expiration exp iat jti issued revoked rotated rotation deleted sent verified \
        scope scopes permission permissions role roles access level policy policies rule rules requirements \
        strength complexity history attempts status state result error errors enabled disabled required \
        active valid reset change consent settings prefix suffix last hint preview masked fingerprint \
        thumbprint brand symbol user username login email owner creator account tenant org organization \
        project team group groups repository repositories environment region namespace host hostname domain \
        port url uri endpoint path file filename location source ip ips field samesite tags visibility",
);

/// Values that say how something is set, and are no secret.
pub(super) static SETTINGS: Words = Words::new(
    "read write readonly readwrite none all any true false yes no on off null nil enabled disabled required optional \
    allow allowed deny denied granted approved rejected accepted declined pending active inactive expired revoked \
    rotated valid invalid missing present set unset changed unchanged updated created deleted removed success \
    failure failed ok default inherit strict lax basic bearer saml oauth oauth2 oidc sso ldap mfa optin optout \
    unlimited include omit email local google github microsoft apple okta",
);

/// What stands before the credential in an `Authorization` header.
pub(super) static SCHEMES: Words =
    Words::new("basic bearer token digest negotiate ntlm apikey key bot oauth ssws splunk hawk dpop");

/// Members that name the value beside them: `{"name": "Authorization", "value": …}`.
pub(super) static LABELS: Words = Words::new(
    "name key k field fieldname attribute attributename attr property propertyname prop path type kind header \
    headername column columnname param parameter parametername parameterkey setting settingname option optionname \
    variable variablename keyname displayname label id visibility",
);

/// Members that hold the value, besides those whose names end in `value`.
pub(super) static VALUES: Words = Words::new(
    "values val v data stringdata content before after old new from to previous prev next current original was now \
    lhs rhs changedfrom changedto curr",
);

/// Members that, where true, say that the value beside them is a secret.
pub(super) static SECRET_FLAGS: Words = Words::new(
    "secret issecret sensitive issensitive masked ismasked secured issecure encrypted isencrypted confidential noecho \
    secure hidden",
);

/// Members that show an object to be part of an OAuth exchange.
pub(super) static OAUTH_MEMBERS: Words = Words::new("granttype redirecturi clientsecret codeverifier sessionstate");

/// In an action or a path, these make a `code` a credential.
pub(super) static SIGN_IN_WORDS: Words =
    Words::new("oauth oidc openid sso mfa otp totp 2fa twofactor verification recovery");

/// A name that starts so, and goes on with one of the [`LINKING_WORDS`], is a measure: `time_to_first_token`.
pub(super) static MEASURES: Words = Words::new(
    "time ms millis seconds secs minutes hours days latency duration delay cost price cents usd bytes chars number \
    num count avg average",
);
pub(super) static LINKING_WORDS: Words = Words::new("to per of since until between");

/// Before the name of a secret, these say that only a part of it is shown: `truncated_token`.
pub(super) static EXCERPTS: Words = Words::new("truncated masked partial redacted obfuscated abbreviated");

/// Before a plural, these make it a list of names: `accessedSecrets`.
pub(super) static USES: Words = Words::new(
    "accessed read requested used unused changed updated rotated added removed deleted missing required referenced \
    affected",
);

/// In an action, these say that its `value` is mailed to somebody, and proves who they are.
pub(super) static ONE_TIME_WORDS: Words =
    Words::new("verification verifications confirmation reset invite invitation magic challenge otp totp");
