AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: Annal, an audit log and live activity feed

Parameters:
  Architecture:
    Type: String
    Default: x86_64
    # One value only, so that no deployment can run the functions on another processor than they were built for.
    # For arm64, change it here, in Default and in samconfig.toml.
    AllowedValues: [x86_64]
    Description: The functions' processor
  Shards:
    Type: Number
    Default: 1
    MinValue: 1
    MaxValue: 32
    Description: Each shard takes 1,000 entries a second for a tenant
  CompressEntries:
    Type: String
    Default: "true"
    AllowedValues: ["true", "false"]
    Description: Store new entries compressed
  EntriesTableClass:
    Type: String
    Default: STANDARD
    AllowedValues: [STANDARD, STANDARD_INFREQUENT_ACCESS]
    Description: Infrequent access costs 60% less for storage, and 25% more for reads and writes
  ReadsPerMinute:
    Type: Number
    Default: 60
    MinValue: 1
    MaxValue: 6000
    Description: The limit for each member and admin
  RedactNames:
    Type: String
    Default: ""
    Description: More field names to redact, separated by commas
  KeepNames:
    Type: String
    Default: ""
    Description: Field names that only look like a secret's, separated by commas
  DefaultTenant:
    Type: String
    Default: default
    AllowedPattern: '^\S(.{0,62}\S)?$'
    Description: The tenant of events that name none
  CorsOrigins:
    Type: String
    Default: ""
    Description: Origins whose pages may call the API, separated by commas
  FrameAncestors:
    Type: String
    Default: ""
    AllowedPattern: "^[A-Za-z0-9 .:/*'-]*$"
    Description: Origins that may embed the viewer, separated by spaces
  SignInUrl:
    Type: String
    Default: ""
    AllowedPattern: '^(https://\S+)?$'
    Description: The address in your product that signs a person in and redirects them to the viewer
  PublicUrl:
    Type: String
    Default: ""
    AllowedPattern: '^(https://\S+)?$'
    Description: The API's address for links, if a proxy or CDN stands in front
  ThrottleRate:
    Type: Number
    Default: 500
    MinValue: 1
    Description: Requests a second for each route, from all callers together
  ThrottleBurst:
    Type: Number
    Default: 1000
    MinValue: 1
    Description: Requests that may arrive at once
  QueueConcurrency:
    Type: String
    Default: LOW
    AllowedValues: [LOW, MEDIUM, HIGH]
    Description: How much background work runs at once. LOW takes six instances for the queues, and fits a new account
  ExportDays:
    Type: Number
    Default: 7
    MinValue: 1
    MaxValue: 365
    Description: How long an exported file is kept
  ErasureWaitHours:
    Type: Number
    Default: 24
    MinValue: 0
    MaxValue: 720
    Description: How long an erasure waits, during which an admin can cancel it
  AllowPrivateStreams:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Let streams deliver to private and loopback addresses. Customers choose those, so leave it off for them
  StreamRoles:
    Type: String
    Default: ""
    AllowedPattern: '^(arn:[^,\s]+(,arn:[^,\s]+)*)?$'
    Description: The ARNs of roles in this account that streams to S3 may assume, separated by commas
  ObjectLockMode:
    Type: String
    Default: NONE
    AllowedValues: [NONE, GOVERNANCE, COMPLIANCE]
    Description: Object Lock for checkpoints. Nobody can delete one early under COMPLIANCE
  ObjectLockDays:
    Type: Number
    Default: 365
    MinValue: 1
    Description: How long each checkpoint is locked
  OidcIssuer:
    Type: String
    Default: ""
    AllowedPattern: '^(https://\S+)?$'
    Description: Accept JWTs of this issuer, exactly as in their iss claim
  OidcAudience:
    Type: String
    Default: ""
    Description: The aud claim that JWTs must have, or without one their client_id
  OidcTenantClaim:
    Type: String
    Default: tenant
    Description: The claim that holds the tenant
  OidcRoleClaim:
    Type: String
    Default: role
    Description: The claim that holds the role
  OidcProjectsClaim:
    Type: String
    Default: projects
    Description: The claim that holds a member's projects
  StreamOut:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Publish each sealed entry to the stack's bus
  RecordCloudTrail:
    Type: String
    Default: "false"
    AllowedValues: ["true", "false"]
    Description: Record CloudTrail's management events from the default bus
  AlarmEmail:
    Type: String
    Default: ""
    Description: Where alarms are sent
  LogDays:
    Type: Number
    Default: 30
    AllowedValues: [1, 7, 14, 30, 90, 180, 365, 731, 1827, 3653]
    Description: How long function and access logs are kept

Mappings:
  Concurrency:
    LOW: {Recorders: 2, ExportWorkers: 2, Indexers: 2, Streamers: 2}
    MEDIUM: {Recorders: 10, ExportWorkers: 5, Indexers: 5, Streamers: 10}
    HIGH: {Recorders: 100, ExportWorkers: 20, Indexers: 20, Streamers: 50}

Rules:
  OidcNeedsAudience:
    RuleCondition: !Not [!Equals [!Ref OidcIssuer, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref OidcAudience, ""]]
        AssertDescription: OidcIssuer needs OidcAudience

Conditions:
  # Lambda gives each queue at least two instances. So exports, indexing and streams then all use ExportQueue.
  SharesQueues: !Equals [!Ref QueueConcurrency, LOW]
  HasOwnQueues: !Not [!Equals [!Ref QueueConcurrency, LOW]]
  HasStreamRoles: !Not [!Equals [!Ref StreamRoles, ""]]
  HasCors: !Not [!Equals [!Ref CorsOrigins, ""]]
  HasAlarmEmail: !Not [!Equals [!Ref AlarmEmail, ""]]
  LocksCheckpoints: !Not [!Equals [!Ref ObjectLockMode, NONE]]
  StreamsOut: !Equals [!Ref StreamOut, "true"]
  RecordsCloudTrail: !Equals [!Ref RecordCloudTrail, "true"]

Globals:
  Function:
    Runtime: provided.al2023
    Handler: bootstrap
    Architectures: [!Ref Architecture]
    MemorySize: 512
    Timeout: 29
    LoggingConfig: {LogFormat: JSON, LogGroup: !Ref FunctionLogs}
    Environment:
      Variables:
        ANNAL_STACK: !Ref AWS::StackName
        ANNAL_SHARDS: !Ref Shards
        ANNAL_COMPRESS_ENTRIES: !Ref CompressEntries
        ANNAL_READS_PER_MINUTE: !Ref ReadsPerMinute
        ANNAL_REDACT_NAMES: !Ref RedactNames
        ANNAL_KEEP_NAMES: !Ref KeepNames
        ANNAL_DEFAULT_TENANT: !Ref DefaultTenant
        ANNAL_SIGNING_KEY_ID: !Ref SigningKey
        ANNAL_PUBLIC_URL: !Ref PublicUrl
        ANNAL_OIDC_ISSUER: !Ref OidcIssuer
        ANNAL_OIDC_AUDIENCE: !Ref OidcAudience
        ANNAL_OIDC_TENANT_CLAIM: !Ref OidcTenantClaim
        ANNAL_OIDC_ROLE_CLAIM: !Ref OidcRoleClaim
        ANNAL_OIDC_PROJECTS_CLAIM: !Ref OidcProjectsClaim

Resources:
  # ---- Storage

  EntriesTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      TableName: !Sub ${AWS::StackName}-entries
      BillingMode: PAY_PER_REQUEST
      TableClass: !Ref EntriesTableClass
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      KeySchema: [{AttributeName: pk, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
        - {AttributeName: sort, AttributeType: S}
        - {AttributeName: by_tenant, AttributeType: S}
        - {AttributeName: by_actor, AttributeType: S}
        - {AttributeName: by_target, AttributeType: S}
        - {AttributeName: by_project, AttributeType: S}
      TimeToLiveSpecification: {AttributeName: ttl, Enabled: true}
      StreamSpecification: {StreamViewType: NEW_IMAGE}
      GlobalSecondaryIndexes:
        - IndexName: by_tenant
          KeySchema: [{AttributeName: by_tenant, KeyType: HASH}, {AttributeName: sort, KeyType: RANGE}]
          Projection: {ProjectionType: INCLUDE, NonKeyAttributes: [entry, fmt]}
        - IndexName: by_actor
          KeySchema: [{AttributeName: by_actor, KeyType: HASH}, {AttributeName: sort, KeyType: RANGE}]
          Projection: {ProjectionType: INCLUDE, NonKeyAttributes: [entry, fmt]}
        - IndexName: by_target
          KeySchema: [{AttributeName: by_target, KeyType: HASH}, {AttributeName: sort, KeyType: RANGE}]
          Projection: {ProjectionType: INCLUDE, NonKeyAttributes: [entry, fmt]}
        - IndexName: by_project
          KeySchema: [{AttributeName: by_project, KeyType: HASH}, {AttributeName: sort, KeyType: RANGE}]
          Projection: {ProjectionType: INCLUDE, NonKeyAttributes: [entry, fmt]}

  LedgerTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      TableName: !Sub ${AWS::StackName}-ledger
      BillingMode: PAY_PER_REQUEST
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      KeySchema: [{AttributeName: pk, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
      StreamSpecification: {StreamViewType: KEYS_ONLY}

  StateTable:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      TableName: !Sub ${AWS::StackName}-state
      BillingMode: PAY_PER_REQUEST
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      KeySchema: [{AttributeName: pk, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
      TimeToLiveSpecification: {AttributeName: ttl, Enabled: true}

  ExportBucket:
    Type: AWS::S3::Bucket
    Properties:
      PublicAccessBlockConfiguration:
        {BlockPublicAcls: true, BlockPublicPolicy: true, IgnorePublicAcls: true, RestrictPublicBuckets: true}
      BucketEncryption:
        ServerSideEncryptionConfiguration: [{ServerSideEncryptionByDefault: {SSEAlgorithm: AES256}}]
      # A fetch that is redirected here has the origin `null`. The link's signature is what guards the file.
      CorsConfiguration: !If
        - HasCors
        - CorsRules: [{AllowedMethods: [GET], AllowedOrigins: ["*"], ExposedHeaders: [content-disposition]}]
        - !Ref AWS::NoValue
      LifecycleConfiguration:
        Rules:
          - Status: Enabled
            ExpirationInDays: !Ref ExportDays
            AbortIncompleteMultipartUpload: {DaysAfterInitiation: 2}

  ExportBucketPolicy:
    Type: AWS::S3::BucketPolicy
    Properties:
      Bucket: !Ref ExportBucket
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Deny
            Principal: "*"
            Action: s3:*
            Resource: [!GetAtt ExportBucket.Arn, !Sub "${ExportBucket.Arn}/*"]
            Condition: {Bool: {aws:SecureTransport: "false"}}

  CheckpointBucket:
    Type: AWS::S3::Bucket
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      PublicAccessBlockConfiguration:
        {BlockPublicAcls: true, BlockPublicPolicy: true, IgnorePublicAcls: true, RestrictPublicBuckets: true}
      BucketEncryption:
        ServerSideEncryptionConfiguration: [{ServerSideEncryptionByDefault: {SSEAlgorithm: AES256}}]
      VersioningConfiguration: {Status: Enabled}
      # Always on, so that choosing a mode later does not replace the bucket. Alone it locks nothing.
      ObjectLockEnabled: true
      ObjectLockConfiguration: !If
        - LocksCheckpoints
        - ObjectLockEnabled: Enabled
          Rule: {DefaultRetention: {Mode: !Ref ObjectLockMode, Days: !Ref ObjectLockDays}}
        - !Ref AWS::NoValue
      # Only `latest` has this tag. The old version of any other checkpoint would show that it was overwritten.
      LifecycleConfiguration:
        Rules:
          - Status: Enabled
            TagFilters: [{Key: latest, Value: "true"}]
            NoncurrentVersionExpiration: {NoncurrentDays: 7}

  CheckpointBucketPolicy:
    Type: AWS::S3::BucketPolicy
    Properties:
      Bucket: !Ref CheckpointBucket
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Deny
            Principal: "*"
            Action: s3:*
            Resource: [!GetAtt CheckpointBucket.Arn, !Sub "${CheckpointBucket.Arn}/*"]
            Condition: {Bool: {aws:SecureTransport: "false"}}

  # Everything in it can be built again. It has no versions, so that what expires is really gone.
  SearchBucket:
    Type: AWS::S3::Bucket
    Properties:
      PublicAccessBlockConfiguration:
        {BlockPublicAcls: true, BlockPublicPolicy: true, IgnorePublicAcls: true, RestrictPublicBuckets: true}
      BucketEncryption:
        ServerSideEncryptionConfiguration: [{ServerSideEncryptionByDefault: {SSEAlgorithm: AES256}}]

  SearchBucketPolicy:
    Type: AWS::S3::BucketPolicy
    Properties:
      Bucket: !Ref SearchBucket
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Deny
            Principal: "*"
            Action: s3:*
            Resource: [!GetAtt SearchBucket.Arn, !Sub "${SearchBucket.Arn}/*"]
            Condition: {Bool: {aws:SecureTransport: "false"}}

  SigningKey:
    Type: AWS::KMS::Key
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: !Sub Signs the checkpoints of ${AWS::StackName}
      KeySpec: ECC_NIST_EDWARDS25519
      KeyUsage: SIGN_VERIFY

  StreamKey:
    Type: AWS::KMS::Key
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: !Sub Encrypts the secrets of the streams of ${AWS::StackName}
      EnableKeyRotation: true

  # ---- Events and queues. No visibility timeout passes 12 minutes, so a second failure alarms within 15.
  # SQS counts a delivery that met throttling like any other, so each queue allows the most that SQS does.
  # The recorder itself moves an event that can never be recorded.

  Bus:
    Type: AWS::Events::EventBus
    Properties:
      Name: !Ref AWS::StackName

  RecordRule:
    Type: AWS::Events::Rule
    Properties:
      Description: Every event but those that Annal published itself
      EventBusName: !Ref Bus
      EventPattern:
        $or:
          - source: [{anything-but: [annal]}]
          - detail-type: [{anything-but: [annal.entry.sealed]}]
      Targets:
        - {Id: recorder, Arn: !GetAtt EventQueue.Arn, DeadLetterConfig: {Arn: !GetAtt EventDeadLetters.Arn}}

  CloudTrailRule:
    Type: AWS::Events::Rule
    Properties:
      # Data events would include Annal's own writes, and each would cause another.
      Description: CloudTrail's management events
      State: !If [RecordsCloudTrail, ENABLED, DISABLED]
      EventPattern:
        detail-type:
          - AWS API Call via CloudTrail
          - AWS Console Sign In via CloudTrail
          - AWS Console Action via CloudTrail
          - AWS Service Event via CloudTrail
        detail: {eventCategory: [Management]}
      Targets:
        - {Id: recorder, Arn: !GetAtt EventQueue.Arn, DeadLetterConfig: {Arn: !GetAtt EventDeadLetters.Arn}}

  EventQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600
      VisibilityTimeout: 180
      RedrivePolicy: {deadLetterTargetArn: !GetAtt EventDeadLetters.Arn, maxReceiveCount: 1000}

  EventDeadLetters:
    Type: AWS::SQS::Queue
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  EventQueuePolicy:
    Type: AWS::SQS::QueuePolicy
    Properties:
      Queues: [!Ref EventQueue]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: events.amazonaws.com}
            Action: sqs:SendMessage
            Resource: !GetAtt EventQueue.Arn
            Condition:
              ArnEquals: {aws:SourceArn: [!GetAtt RecordRule.Arn, !GetAtt CloudTrailRule.Arn]}

  EventDeadLettersPolicy:
    Type: AWS::SQS::QueuePolicy
    Properties:
      Queues: [!Ref EventDeadLetters]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: events.amazonaws.com}
            Action: sqs:SendMessage
            Resource: !GetAtt EventDeadLetters.Arn
            Condition:
              ArnEquals: {aws:SourceArn: [!GetAtt RecordRule.Arn, !GetAtt CloudTrailRule.Arn]}

  ExportQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600
      VisibilityTimeout: 720
      RedrivePolicy: {deadLetterTargetArn: !GetAtt WorkDeadLetters.Arn, maxReceiveCount: 1000}

  SealQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600
      VisibilityTimeout: 360
      RedrivePolicy: {deadLetterTargetArn: !GetAtt WorkDeadLetters.Arn, maxReceiveCount: 1000}

  IndexQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600
      VisibilityTimeout: 660
      RedrivePolicy: {deadLetterTargetArn: !GetAtt WorkDeadLetters.Arn, maxReceiveCount: 1000}

  EraserQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600
      VisibilityTimeout: 720
      RedrivePolicy: {deadLetterTargetArn: !GetAtt WorkDeadLetters.Arn, maxReceiveCount: 1000}

  StreamQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600
      VisibilityTimeout: 360
      RedrivePolicy: {deadLetterTargetArn: !GetAtt WorkDeadLetters.Arn, maxReceiveCount: 1000}

  # For the streams whose receivers are slow or failing, so that they keep no other waiting.
  SlowStreamQueue:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600
      VisibilityTimeout: 360
      RedrivePolicy: {deadLetterTargetArn: !GetAtt WorkDeadLetters.Arn, maxReceiveCount: 1000}

  IndexQueuePolicy:
    Type: AWS::SQS::QueuePolicy
    Properties:
      Queues: [!Ref IndexQueue]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: events.amazonaws.com}
            Action: sqs:SendMessage
            Resource: !GetAtt IndexQueue.Arn
            # Not the rule's ARN: a rate's first run is at its creation, so the rule must come after this.
            Condition:
              ArnLike:
                aws:SourceArn: !Sub arn:${AWS::Partition}:events:${AWS::Region}:${AWS::AccountId}:rule/*SweepRule*

  ExportQueuePolicy:
    Type: AWS::SQS::QueuePolicy
    Properties:
      Queues: [!Ref ExportQueue]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: events.amazonaws.com}
            Action: sqs:SendMessage
            Resource: !GetAtt ExportQueue.Arn
            Condition:
              ArnLike:
                aws:SourceArn: !Sub arn:${AWS::Partition}:events:${AWS::Region}:${AWS::AccountId}:rule/*SweepRule*

  SweepRule:
    Type: AWS::Events::Rule
    DependsOn: [IndexQueuePolicy, ExportQueuePolicy]
    Properties:
      Description: Indexes tenants that nothing else wakes, and removes expired entries from the search index
      ScheduleExpression: rate(1 day)
      Targets:
        - Id: indexer
          Arn: !If [SharesQueues, !GetAtt ExportQueue.Arn, !GetAtt IndexQueue.Arn]
          Input: '{"task": "sweep"}'

  EraserQueuePolicy:
    Type: AWS::SQS::QueuePolicy
    Properties:
      Queues: [!Ref EraserQueue]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: {Service: events.amazonaws.com}
            Action: sqs:SendMessage
            Resource: !GetAtt EraserQueue.Arn
            Condition:
              ArnLike:
                aws:SourceArn: !Sub arn:${AWS::Partition}:events:${AWS::Region}:${AWS::AccountId}:rule/*GraceRule*

  GraceRule:
    Type: AWS::Events::Rule
    # Its first run is at its creation, when no function may be writing rows of the earlier kind any more.
    DependsOn: [EraserQueuePolicy, EraserFunction, AppendFunction, RecorderFunction, ExportFunction, ControlFunction]
    Properties:
      Description: Puts off the deletion of older rows, so that a legal hold has time to keep them
      ScheduleExpression: rate(1 day)
      Targets:
        - {Id: eraser, Arn: !GetAtt EraserQueue.Arn, Input: '{"task": "sweep"}'}

  WorkDeadLetters:
    Type: AWS::SQS::Queue
    DeletionPolicy: Delete
    UpdateReplacePolicy: Delete
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  # ---- The HTTP API. The functions check credentials themselves.

  Api:
    Type: AWS::Serverless::HttpApi
    Properties:
      # No authorizer of API Gateway's. Unless that is stated, `sam deploy --guided` asks about every route.
      Auth: {EnableIamAuthorizer: false}
      DefaultRouteSettings: {ThrottlingRateLimit: !Ref ThrottleRate, ThrottlingBurstLimit: !Ref ThrottleBurst}
      AccessLogSettings:
        DestinationArn: !GetAtt AccessLogs.Arn
        Format: >-
          {"time":"$context.requestTime","request_id":"$context.requestId","ip":"$context.identity.sourceIp",
          "route":"$context.routeKey","status":"$context.status","millis":"$context.responseLatency",
          "integration_error":"$context.integrationErrorMessage"}
      CorsConfiguration: !If
        - HasCors
        - AllowOrigins: !Split [",", !Ref CorsOrigins]
          AllowMethods: [GET, POST, PUT, PATCH, DELETE]
          AllowHeaders:
            [authorization, content-type, annal-tenant, annal-tenant-encoded, annal-tenant-fallback, idempotency-key]
          ExposeHeaders:
            [retry-after, location, annal-expires-in, annal-last-erasure, annal-manages-streams, annal-reads-per-minute]
          MaxAge: 600
        - !Ref AWS::NoValue

  AccessLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogDays

  FunctionLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogDays

  # ---- Permissions that several roles share. Only the eraser's role can update or delete an entry.

  Authenticate:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Look up credentials
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [dynamodb:GetItem]
            Resource: !GetAtt StateTable.Arn
            Condition:
              ForAllValues:StringLike: {dynamodb:LeadingKeys: ["key", "token#*"]}

  CountReads:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Keep the rate limit
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [dynamodb:UpdateItem]
            Resource: !GetAtt StateTable.Arn
            Condition:
              ForAllValues:StringLike: {dynamodb:LeadingKeys: ["rate#*"]}

  ReadStanding:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Learn whether a tenant is on hold, and which of its entries erasures have removed
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [dynamodb:GetItem, dynamodb:BatchGetItem]
            Resource: !GetAtt StateTable.Arn
            Condition:
              ForAllValues:StringLike: {dynamodb:LeadingKeys: ["hold#*", "eraser#*", "impersonators#*", "layout#*"]}
          - Effect: Allow
            Action: [dynamodb:BatchGetItem]
            Resource: !GetAtt LedgerTable.Arn
            Condition:
              ForAllValues:StringLike: {dynamodb:LeadingKeys: ["marker#*"]}

  CheckErasures:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Read the listings that vouch for amended entries, and check their signatures
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [dynamodb:BatchGetItem]
            Resource: !GetAtt EntriesTable.Arn
          - Effect: Allow
            Action: [kms:GetPublicKey]
            Resource: !GetAtt SigningKey.Arn

  AppendEntries:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Put entries under their tenant's retention
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [dynamodb:PutItem]
            Resource: !GetAtt EntriesTable.Arn
          - Effect: Allow
            Action: [dynamodb:GetItem]
            Resource: !GetAtt StateTable.Arn
            Condition:
              ForAllValues:StringLike: {dynamodb:LeadingKeys: ["settings#*"]}
          - Effect: Allow
            Action: [dynamodb:PutItem]
            Resource: !GetAtt StateTable.Arn
            Condition:
              ForAllValues:StringLike: {dynamodb:LeadingKeys: ["impersonators#*", "layout#*"]}
          # To tell a new stack from one that is being upgraded.
          - Effect: Allow
            Action: [dynamodb:DescribeTable]
            Resource: !GetAtt StateTable.Arn

  FindEarlierEntries:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Find an imported row or an event that the log has under another key
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [dynamodb:GetItem, dynamodb:BatchGetItem]
            Resource: !GetAtt EntriesTable.Arn
          - Effect: Allow
            Action: [dynamodb:Query]
            Resource: !Sub ${EntriesTable.Arn}/index/by_tenant

  StartExports:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Start exports and sign their links
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [dynamodb:GetItem, dynamodb:PutItem]
            Resource: !GetAtt StateTable.Arn
            Condition:
              ForAllValues:StringLike: {dynamodb:LeadingKeys: ["export#*"]}
          - Effect: Allow
            Action: [sqs:SendMessage]
            Resource: !GetAtt ExportQueue.Arn
          - Effect: Allow
            Action: [s3:GetObject]
            Resource: !Sub ${ExportBucket.Arn}/exports/*

  ReadLedger:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Read blocks, markers and checkpoints. Without ListBucket, S3 calls a missing key forbidden
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query]
            Resource: !GetAtt LedgerTable.Arn
          - Effect: Allow
            Action: [s3:GetObject]
            Resource: !Sub ${CheckpointBucket.Arn}/checkpoints/*
          - Effect: Allow
            Action: [s3:ListBucket]
            Resource: !GetAtt CheckpointBucket.Arn

  ReadSplits:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Read the search index, and the sealed entries that it is made of
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [dynamodb:GetItem]
            Resource: !GetAtt StateTable.Arn
            Condition:
              ForAllValues:StringLike: {dynamodb:LeadingKeys: ["splits#*"]}
          - Effect: Allow
            Action: [dynamodb:Query]
            Resource: !GetAtt LedgerTable.Arn
            Condition:
              ForAllValues:StringLike: {dynamodb:LeadingKeys: ["block#*"]}
          - Effect: Allow
            Action: [dynamodb:BatchGetItem]
            Resource: !GetAtt EntriesTable.Arn
          - Effect: Allow
            Action: [s3:GetObject]
            Resource: !Sub ${SearchBucket.Arn}/splits/*
          - Effect: Allow
            Action: [s3:ListBucket]
            Resource: !GetAtt SearchBucket.Arn

  WriteExports:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Take exports from their queue, and write their files
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes, sqs:SendMessage]
            Resource: !GetAtt ExportQueue.Arn
          - Effect: Allow
            Action: [dynamodb:Query]
            Resource: !Sub ${EntriesTable.Arn}/index/*
          - Effect: Allow
            Action: [dynamodb:GetItem]
            Resource: !GetAtt EntriesTable.Arn
          - Effect: Allow
            Action: [dynamodb:GetItem, dynamodb:PutItem]
            Resource: !GetAtt StateTable.Arn
            Condition:
              ForAllValues:StringLike: {dynamodb:LeadingKeys: ["export#*"]}
          - Effect: Allow
            Action: [s3:GetObject, s3:PutObject]
            Resource: !Sub ${ExportBucket.Arn}/*
          - Effect: Allow
            Action: [s3:DeleteObject]
            Resource: !Sub ${ExportBucket.Arn}/progress/*
          - Effect: Allow
            Action: [s3:ListBucket]
            Resource: !GetAtt ExportBucket.Arn

  WriteSplits:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Keep the search index
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [dynamodb:PutItem]
            Resource: !GetAtt StateTable.Arn
            Condition:
              ForAllValues:StringLike: {dynamodb:LeadingKeys: ["splits#*", "impersonators#*"]}
          - Effect: Allow
            Action: [s3:PutObject, s3:DeleteObject]
            Resource: !Sub ${SearchBucket.Arn}/splits/*

  WakeIndexer:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Ask for the search index to be brought up to date
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [sqs:SendMessage]
            Resource: !If [SharesQueues, !GetAtt ExportQueue.Arn, !GetAtt IndexQueue.Arn]

  WakeStreamer:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: List a tenant's streams, and ask for them to be served
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [dynamodb:Query]
            Resource: !GetAtt StateTable.Arn
            Condition:
              ForAllValues:StringLike: {dynamodb:LeadingKeys: ["stream#*"]}
          - Effect: Allow
            Action: [sqs:SendMessage]
            Resource: !If [SharesQueues, [!GetAtt ExportQueue.Arn], [!GetAtt StreamQueue.Arn, !GetAtt SlowStreamQueue.Arn]]

  RunStreams:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Save streams, see how far they are behind, and reach their receivers
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:DeleteItem]
            Resource: !GetAtt StateTable.Arn
            Condition:
              ForAllValues:StringLike: {dynamodb:LeadingKeys: ["stream#*"]}
          - Effect: Allow
            Action: [dynamodb:Query]
            Resource: !GetAtt LedgerTable.Arn
            Condition:
              ForAllValues:StringLike: {dynamodb:LeadingKeys: ["block#*"]}
          - Effect: Allow
            Action: [kms:Decrypt, kms:Encrypt]
            Resource: !GetAtt StreamKey.Arn
          # Customers' roles lie in any other account. Each must trust this one, with its stream's external id.
          # The condition keeps out the roles that require another id. One that requires none would take any.
          - Effect: Allow
            Action: [sts:AssumeRole]
            Resource: !Sub arn:${AWS::Partition}:iam::*:role/*
            Condition:
              StringLikeIfExists: {sts:ExternalId: annal-*}
              # This account's own roles often trust all of it, with no external id.
              StringNotEquals: {aws:ResourceAccount: !Ref AWS::AccountId}
          - !If
            - HasStreamRoles
            - {Effect: Allow, Action: [sts:AssumeRole], Resource: !Split [",", !Ref StreamRoles]}
            - !Ref AWS::NoValue

  # ---- Functions, each with a role of its own
  # DependsOn updates the readers of entries before the writers, so that a new shard or format is
  # understood before it is used.

  AppendFunction:
    Type: AWS::Serverless::Function
    DependsOn: CompatFunction
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-append}}
    Properties:
      Description: Records entries sent over HTTP
      CodeUri: ..
      Policies:
        - !Ref ReadStanding
        - !Ref Authenticate
        - !Ref AppendEntries
        - !Ref FindEarlierEntries
      Events:
        Append:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: POST, Path: /v1/entries}
        AppendBatch:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: POST, Path: /v1/entries/batch}

  GetEntryFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-get-entry}}
    Properties:
      Description: Reads one entry
      CodeUri: ..
      Policies:
        - !Ref ReadStanding
        - !Ref Authenticate
        - !Ref CountReads
        - Version: "2012-10-17"
          Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem]
              Resource: !GetAtt EntriesTable.Arn
      Events:
        Entry:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/entries/{id}"}

  ListFeedFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-list-feed}}
    Properties:
      Description: Serves history, searches, statistics, the live feed and facets
      CodeUri: ..
      # A whole processor, which a search of millions of entries needs.
      MemorySize: 1769
      Environment:
        Variables:
          ANNAL_SEARCH_BUCKET: !Ref SearchBucket
          ANNAL_INDEX_QUEUE_URL: !If [SharesQueues, !Ref ExportQueue, !Ref IndexQueue]
      Policies:
        - !Ref ReadStanding
        - !Ref CheckErasures
        - !Ref Authenticate
        - !Ref CountReads
        - !Ref ReadSplits
        - !Ref WakeIndexer
        - Version: "2012-10-17"
          Statement:
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !Sub ${EntriesTable.Arn}/index/*
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !GetAtt StateTable.Arn
              Condition:
                ForAllValues:StringLike: {dynamodb:LeadingKeys: ["facet#*"]}
      Events:
        History:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /v1/entries}
        Feed:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /v1/feed}
        Facets:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/facets/{kind}"}
        Stats:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /v1/stats}
        Identity:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /v1/me}

  ControlFunction:
    Type: AWS::Serverless::Function
    DependsOn: CompatFunction
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-control}}
    Properties:
      Description: Makes tokens, changes settings, holds and streams, and takes requests for erasures
      CodeUri: ..
      Environment:
        Variables:
          ANNAL_ERASER_QUEUE_URL: !Ref EraserQueue
          ANNAL_ERASURE_WAIT_HOURS: !Ref ErasureWaitHours
          ANNAL_STREAM_QUEUE_URL: !If [SharesQueues, !Ref ExportQueue, !Ref StreamQueue]
          ANNAL_SLOW_STREAM_QUEUE_URL: !If [SharesQueues, !Ref ExportQueue, !Ref SlowStreamQueue]
          ANNAL_STREAM_KEY_ID: !Ref StreamKey
          ANNAL_ALLOW_PRIVATE_STREAMS: !Ref AllowPrivateStreams
          ANNAL_AWS_ACCOUNT_ID: !Ref AWS::AccountId
          # No stream may name these.
          ANNAL_EXPORT_BUCKET: !Ref ExportBucket
          ANNAL_CHECKPOINT_BUCKET: !Ref CheckpointBucket
          ANNAL_SEARCH_BUCKET: !Ref SearchBucket
      Policies:
        - !Ref WakeStreamer
        - !Ref RunStreams
        - !Ref ReadStanding
        - !Ref Authenticate
        - !Ref CountReads
        - !Ref AppendEntries
        - Version: "2012-10-17"
          Statement:
            - Effect: Allow
              Action: [dynamodb:PutItem]
              Resource: !GetAtt StateTable.Arn
              Condition:
                ForAllValues:StringLike: {dynamodb:LeadingKeys: ["token#*", "settings#*", "hold#*", "erasure#*"]}
            - Effect: Allow
              Action: [dynamodb:GetItem]
              Resource: !GetAtt StateTable.Arn
              Condition:
                ForAllValues:StringLike: {dynamodb:LeadingKeys: ["erasure#*"]}
            - Effect: Allow
              Action: [dynamodb:GetItem]
              Resource: !GetAtt EntriesTable.Arn
            - Effect: Allow
              Action: [sqs:SendMessage]
              Resource: !GetAtt EraserQueue.Arn
      Events:
        CreateToken:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: POST, Path: /v1/tokens}
        WorkOsLink:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: POST, Path: /portal/generate_link}
        Settings:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /v1/settings}
        ChangeSettings:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: PUT, Path: /v1/settings}
        RequestErasure:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: POST, Path: /v1/erasures}
        Erasure:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/erasures/{id}"}
        CancelErasure:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: DELETE, Path: "/v1/erasures/{id}"}
        Hold:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /v1/hold}
        StartHold:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: PUT, Path: /v1/hold}
        EndHold:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: DELETE, Path: /v1/hold}
        CreateStream:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: POST, Path: /v1/streams}
        Streams:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /v1/streams}
        Stream:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/streams/{id}"}
        ChangeStream:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: PATCH, Path: "/v1/streams/{id}"}
        DeleteStream:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: DELETE, Path: "/v1/streams/{id}"}
        TestStream:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: POST, Path: "/v1/streams/{id}/test"}

  ExportFunction:
    Type: AWS::Serverless::Function
    DependsOn: CompatFunction
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-export}}
    Properties:
      Description: Starts exports and reports on them
      CodeUri: ..
      Environment:
        Variables:
          ANNAL_EXPORT_BUCKET: !Ref ExportBucket
          ANNAL_EXPORT_QUEUE_URL: !Ref ExportQueue
          ANNAL_EXPORT_DAYS: !Ref ExportDays
      Policies:
        - !Ref ReadStanding
        - !Ref Authenticate
        - !Ref CountReads
        - !Ref AppendEntries
        - !Ref StartExports
      Events:
        StartExport:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: POST, Path: /v1/exports}
        Export:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/exports/{id}"}

  ProofsFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-proofs}}
    Properties:
      Description: Serves checkpoints, proofs and the ledger
      CodeUri: ..
      Environment:
        Variables:
          ANNAL_CHECKPOINT_BUCKET: !Ref CheckpointBucket
          ANNAL_SEARCH_BUCKET: !Ref SearchBucket
      Policies:
        - !Ref ReadStanding
        - !Ref CheckErasures
        - !Ref Authenticate
        - !Ref CountReads
        - !Ref ReadLedger
        - !Ref ReadSplits
        - Version: "2012-10-17"
          Statement:
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:Query]
              Resource: !GetAtt EntriesTable.Arn
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !Sub ${EntriesTable.Arn}/index/*
      Events:
        Checkpoint:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /v1/checkpoint}
        VerifierKey:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /v1/verifier-key}
        Proof:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: "/v1/entries/{id}/proof"}
        Consistency:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /v1/consistency}
        LedgerLeaves:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /v1/ledger/leaves}
        LedgerRows:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /v1/ledger/rows}
        LedgerItems:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /v1/ledger/items}
        IndexCheck:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: POST, Path: /v1/ledger/index-check}
        SplitCheck:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /v1/ledger/split-check}

  ViewerFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-viewer}}
    Properties:
      Description: Serves the activity page and the API description
      CodeUri: ..
      MemorySize: 128
      Environment:
        Variables:
          ANNAL_FRAME_ANCESTORS: !Ref FrameAncestors
          ANNAL_SIGN_IN_URL: !Ref SignInUrl
      Events:
        Viewer:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /activity}
        ViewerAsset:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: "/activity/{file}"}
        OpenApi:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /openapi.json}

  CompatFunction:
    Type: AWS::Serverless::Function
    DependsOn:
      - GetEntryFunction
      - ListFeedFunction
      - ExportWorkerFunction
      - IndexerFunction
      - ProofsFunction
      - SealerFunction
      - StreamerFunction
      - WorkerFunction
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-compat}}
    Properties:
      Description: Answers five established activity APIs and WorkOS's SDKs
      CodeUri: ..
      # The publisher reads entries too, but DependsOn cannot name a resource that may not exist.
      Tags: {UpdatedAfter: !If [StreamsOut, !Ref PublisherFunction, none]}
      Environment:
        Variables:
          ANNAL_EXPORT_BUCKET: !Ref ExportBucket
          ANNAL_EXPORT_QUEUE_URL: !Ref ExportQueue
          ANNAL_EXPORT_DAYS: !Ref ExportDays
          ANNAL_SEARCH_BUCKET: !Ref SearchBucket
          ANNAL_INDEX_QUEUE_URL: !If [SharesQueues, !Ref ExportQueue, !Ref IndexQueue]
      Policies:
        - !Ref ReadStanding
        - !Ref CheckErasures
        - !Ref Authenticate
        - !Ref CountReads
        - !Ref AppendEntries
        - !Ref StartExports
        - !Ref ReadSplits
        - !Ref WakeIndexer
        - Version: "2012-10-17"
          Statement:
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !Sub ${EntriesTable.Arn}/index/*
            - Effect: Allow
              Action: [dynamodb:GetItem]
              Resource: !GetAtt EntriesTable.Arn
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !GetAtt StateTable.Arn
              Condition:
                ForAllValues:StringLike: {dynamodb:LeadingKeys: ["facet#*"]}
      Events:
        ActivityFeed:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /api/v1/activity}
        ActivityLog:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /api/activity-log}
        ActivityLogAppend:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: POST, Path: /api/activity-log}
        ActivityLogEntry:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: "/api/activity-log/{id}"}
        UserActivity:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /api/v1/audit/activity}
        UserActivityExport:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /api/v1/audit/activity/export.csv}
        ActivityLogs:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /api/v1/activity-logs}
        WorkspaceEvents:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: /api/v1/workspace/audit-events}
        WorkOsEvent:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: POST, Path: /audit_logs/events}
        WorkOsStartExport:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: POST, Path: /audit_logs/exports}
        WorkOsExport:
          Type: HttpApi
          Properties: {ApiId: !Ref Api, Method: GET, Path: "/audit_logs/exports/{id}"}
        # Paths that end in a slash, CORS preflights, and the 404 or 405 for all else.
        Default:
          Type: HttpApi
          Properties: {ApiId: !Ref Api}

  RecorderFunction:
    Type: AWS::Serverless::Function
    DependsOn: CompatFunction
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-recorder}}
    Properties:
      Description: Records EventBridge events
      CodeUri: ..
      # For a caller that invokes it asynchronously with a bare envelope.
      DeadLetterQueue: {Type: SQS, TargetArn: !GetAtt EventDeadLetters.Arn}
      Environment:
        Variables:
          ANNAL_DEAD_LETTER_QUEUE_URL: !Ref EventDeadLetters
      Policies:
        - !Ref ReadStanding
        - !Ref AppendEntries
        - !Ref FindEarlierEntries
        - Version: "2012-10-17"
          Statement:
            - Effect: Allow
              Action: [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes]
              Resource: !GetAtt EventQueue.Arn
            - Effect: Allow
              Action: [sqs:SendMessage]
              Resource: !GetAtt EventDeadLetters.Arn

  # Mappings are written out because SAM's event sources grant reading every queue and stream.
  # A queue's has a bound, or one tenant's backlog would take the concurrency that the API needs.
  # A stream's gives a record up after 20 hours, since at 24 it would vanish without a dead letter.
  RecorderSource:
    Type: AWS::Lambda::EventSourceMapping
    Properties:
      FunctionName: !Ref RecorderFunction
      EventSourceArn: !GetAtt EventQueue.Arn
      FunctionResponseTypes: [ReportBatchItemFailures]
      BatchSize: 10
      ScalingConfig: {MaximumConcurrency: !FindInMap [Concurrency, !Ref QueueConcurrency, Recorders]}

  ExportWorkerFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-export-worker}}
    Properties:
      Description: Streams exports to S3
      CodeUri: ..
      MemorySize: 1024
      Timeout: 120
      # It summons itself through its queue, which Lambda would stop after 16 turns.
      RecursiveLoop: Allow
      Environment:
        Variables:
          ANNAL_EXPORT_BUCKET: !Ref ExportBucket
          ANNAL_EXPORT_QUEUE_URL: !Ref ExportQueue
          ANNAL_CHECKPOINT_BUCKET: !Ref CheckpointBucket
      Policies:
        - !Ref ReadStanding
        - !Ref CheckErasures
        - !Ref ReadLedger
        - !Ref WriteExports

  ExportWorkerSource:
    Type: AWS::Lambda::EventSourceMapping
    Condition: HasOwnQueues
    Properties:
      FunctionName: !Ref ExportWorkerFunction
      EventSourceArn: !GetAtt ExportQueue.Arn
      FunctionResponseTypes: [ReportBatchItemFailures]
      BatchSize: 1
      ScalingConfig: {MaximumConcurrency: !FindInMap [Concurrency, !Ref QueueConcurrency, ExportWorkers]}

  SealerFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-sealer}}
    Properties:
      Description: Gives each entry its position in the ledger
      CodeUri: ..
      Timeout: 60
      Environment:
        Variables:
          ANNAL_SEAL_QUEUE_URL: !Ref SealQueue
          ANNAL_INDEX_QUEUE_URL: !If [SharesQueues, !Ref ExportQueue, !Ref IndexQueue]
          ANNAL_STREAM_QUEUE_URL: !If [SharesQueues, !Ref ExportQueue, !Ref StreamQueue]
          ANNAL_SLOW_STREAM_QUEUE_URL: !If [SharesQueues, !Ref ExportQueue, !Ref SlowStreamQueue]
      Policies:
        - !Ref ReadStanding
        - !Ref WakeStreamer
        - !Ref WakeIndexer
        - Version: "2012-10-17"
          Statement:
            - Effect: Allow
              Action: [dynamodb:DescribeStream, dynamodb:GetRecords, dynamodb:GetShardIterator, dynamodb:ListStreams]
              Resource: !GetAtt EntriesTable.StreamArn
            - Effect: Allow
              Action: [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes, sqs:SendMessage]
              Resource: !GetAtt SealQueue.Arn
            - Effect: Allow
              Action: [sqs:SendMessage]
              Resource: !GetAtt WorkDeadLetters.Arn
            - Effect: Allow
              Action: [dynamodb:Query, dynamodb:PutItem]
              Resource: !GetAtt LedgerTable.Arn
              Condition:
                ForAllValues:StringLike: {dynamodb:LeadingKeys: ["block#*", "marker#*"]}
            - Effect: Allow
              Action: [dynamodb:BatchGetItem]
              Resource: !GetAtt EntriesTable.Arn
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !Sub ${EntriesTable.Arn}/index/by_actor
            - Effect: Allow
              Action: [dynamodb:BatchGetItem, dynamodb:PutItem]
              Resource: !GetAtt StateTable.Arn
              Condition:
                ForAllValues:StringLike: {dynamodb:LeadingKeys: ["facet#*"]}

  SealerSource:
    Type: AWS::Lambda::EventSourceMapping
    Properties:
      FunctionName: !Ref SealerFunction
      EventSourceArn: !GetAtt EntriesTable.StreamArn
      FunctionResponseTypes: [ReportBatchItemFailures]
      BatchSize: 1000
      StartingPosition: TRIM_HORIZON
      BisectBatchOnFunctionError: true
      MaximumRecordAgeInSeconds: 72000
      DestinationConfig: {OnFailure: {Destination: !GetAtt WorkDeadLetters.Arn}}

  SealerRetrySource:
    Type: AWS::Lambda::EventSourceMapping
    Condition: HasOwnQueues
    Properties:
      FunctionName: !Ref SealerFunction
      EventSourceArn: !GetAtt SealQueue.Arn
      FunctionResponseTypes: [ReportBatchItemFailures]
      BatchSize: 5
      ScalingConfig: {MaximumConcurrency: 2}

  SealerRetryRule:
    Type: AWS::Events::Rule
    Condition: SharesQueues
    Properties:
      Description: Has the sealer read its queue of deferred rows
      ScheduleExpression: rate(1 minute)
      Targets:
        - {Id: sealer, Arn: !GetAtt SealerFunction.Arn, Input: '{"Records": []}'}

  SealerRetryPermission:
    Type: AWS::Lambda::Permission
    Condition: SharesQueues
    Properties:
      FunctionName: !Ref SealerFunction
      Action: lambda:InvokeFunction
      Principal: events.amazonaws.com
      SourceArn: !GetAtt SealerRetryRule.Arn

  NotaryFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-notary}}
    Properties:
      Description: Signs checkpoints
      CodeUri: ..
      Timeout: 120
      Environment:
        Variables:
          ANNAL_CHECKPOINT_BUCKET: !Ref CheckpointBucket
      Policies:
        - !Ref ReadLedger
        - Version: "2012-10-17"
          Statement:
            - Effect: Allow
              Action: [dynamodb:DescribeStream, dynamodb:GetRecords, dynamodb:GetShardIterator, dynamodb:ListStreams]
              Resource: !GetAtt LedgerTable.StreamArn
            - Effect: Allow
              Action: [sqs:SendMessage]
              Resource: !GetAtt WorkDeadLetters.Arn
            - Effect: Allow
              Action: [dynamodb:PutItem]
              Resource: !GetAtt LedgerTable.Arn
              Condition:
                ForAllValues:StringLike: {dynamodb:LeadingKeys: ["checkpoint#*"]}
            - Effect: Allow
              Action: [s3:PutObject, s3:PutObjectTagging]
              Resource: !Sub ${CheckpointBucket.Arn}/checkpoints/*
            - Effect: Allow
              Action: [kms:GetPublicKey, kms:Sign]
              Resource: !GetAtt SigningKey.Arn

  NotarySource:
    Type: AWS::Lambda::EventSourceMapping
    Properties:
      FunctionName: !Ref NotaryFunction
      EventSourceArn: !GetAtt LedgerTable.StreamArn
      FunctionResponseTypes: [ReportBatchItemFailures]
      BatchSize: 10000
      # A busy tenant then costs two signatures a minute.
      MaximumBatchingWindowInSeconds: 30
      StartingPosition: TRIM_HORIZON
      BisectBatchOnFunctionError: true
      MaximumRecordAgeInSeconds: 72000
      DestinationConfig: {OnFailure: {Destination: !GetAtt WorkDeadLetters.Arn}}
      FilterCriteria:
        Filters: [{Pattern: '{"dynamodb": {"Keys": {"pk": {"S": [{"prefix": "block#"}]}}}}'}]

  IndexerFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-indexer}}
    Properties:
      Description: Builds and merges the search index
      CodeUri: ..
      MemorySize: 1769
      EphemeralStorage: {Size: 2048}
      Timeout: 600
      # It summons itself through its queue, which Lambda would stop after 16 turns.
      RecursiveLoop: Allow
      Environment:
        Variables:
          ANNAL_SEARCH_BUCKET: !Ref SearchBucket
          ANNAL_INDEX_QUEUE_URL: !If [SharesQueues, !Ref ExportQueue, !Ref IndexQueue]
          ANNAL_CHECKPOINT_BUCKET: !Ref CheckpointBucket
      Policies:
        - !Ref ReadStanding
        - !Ref CheckErasures
        # It learns from the checkpoints which tenants there are.
        - !Ref ReadLedger
        - !Ref ReadSplits
        - !Ref WakeIndexer
        - !Ref WriteSplits
        - Version: "2012-10-17"
          Statement:
            - Effect: Allow
              Action: [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes]
              Resource: !GetAtt IndexQueue.Arn

  IndexerSource:
    Type: AWS::Lambda::EventSourceMapping
    Condition: HasOwnQueues
    Properties:
      FunctionName: !Ref IndexerFunction
      EventSourceArn: !GetAtt IndexQueue.Arn
      FunctionResponseTypes: [ReportBatchItemFailures]
      BatchSize: 1
      ScalingConfig: {MaximumConcurrency: !FindInMap [Concurrency, !Ref QueueConcurrency, Indexers]}

  EraserFunction:
    Type: AWS::Serverless::Function
    DependsOn: CompatFunction
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-eraser}}
    Properties:
      Description: Carries out erasures and legal holds
      CodeUri: ..
      MemorySize: 1024
      Timeout: 120
      # It summons itself through its queue, which Lambda would stop after 16 turns.
      RecursiveLoop: Allow
      Environment:
        Variables:
          ANNAL_ERASER_QUEUE_URL: !Ref EraserQueue
          ANNAL_CHECKPOINT_BUCKET: !Ref CheckpointBucket
          ANNAL_EXPORT_BUCKET: !Ref ExportBucket
          ANNAL_SEARCH_BUCKET: !Ref SearchBucket
          ANNAL_INDEX_QUEUE_URL: !If [SharesQueues, !Ref ExportQueue, !Ref IndexQueue]
      Policies:
        - !Ref ReadStanding
        - !Ref CheckErasures
        - !Ref ReadLedger
        - !Ref WakeIndexer
        - Version: "2012-10-17"
          Statement:
            - Effect: Allow
              Action: [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes, sqs:SendMessage]
              Resource: !GetAtt EraserQueue.Arn
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:DeleteItem]
              Resource: !GetAtt EntriesTable.Arn
            # For a hold: an update can reach the time of deletion, and nothing else.
            - Effect: Allow
              Action: [dynamodb:UpdateItem]
              Resource: !GetAtt EntriesTable.Arn
              Condition:
                ForAllValues:StringEquals: {dynamodb:Attributes: [pk, sk, ttl]}
                StringEqualsIfExists: {dynamodb:ReturnValues: NONE}
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !Sub ${EntriesTable.Arn}/index/by_actor
            # Only a scan finds a tenant's tokens, and no condition can narrow one.
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:Scan]
              Resource: !GetAtt StateTable.Arn
            # Neither keys nor holds: it cannot make itself a key, or end a hold.
            - Effect: Allow
              Action: [dynamodb:PutItem]
              Resource: !GetAtt StateTable.Arn
              Condition:
                ForAllValues:StringLike:
                  dynamodb:LeadingKeys: ["erasure#*", "eraser#*", "export#*", "facet#*", "splits#*"]
            - Effect: Allow
              Action: [dynamodb:DeleteItem]
              Resource: !GetAtt StateTable.Arn
              Condition:
                ForAllValues:StringLike:
                  dynamodb:LeadingKeys: ["key", "token#*", "rate#*", "export#*", "facet#*", "stream#*"]
            - Effect: Allow
              Action: [s3:ListBucket]
              Resource: [!GetAtt ExportBucket.Arn, !GetAtt SearchBucket.Arn]
            - Effect: Allow
              Action: [s3:GetObject]
              Resource: !Sub ${ExportBucket.Arn}/progress/*
            - Effect: Allow
              Action: [s3:DeleteObject, s3:AbortMultipartUpload]
              Resource: !Sub ${ExportBucket.Arn}/*
            - Effect: Allow
              Action: [s3:DeleteObject]
              Resource: !Sub ${SearchBucket.Arn}/splits/*
            - Effect: Allow
              Action: [kms:Sign]
              Resource: !GetAtt SigningKey.Arn

  EraserSource:
    Type: AWS::Lambda::EventSourceMapping
    Properties:
      FunctionName: !Ref EraserFunction
      EventSourceArn: !GetAtt EraserQueue.Arn
      FunctionResponseTypes: [ReportBatchItemFailures]
      BatchSize: 1
      ScalingConfig: {MaximumConcurrency: 2}

  StreamerFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-streamer}}
    Properties:
      Description: Delivers streams to customers' receivers
      CodeUri: ..
      Timeout: 60
      # It summons itself through its queues, which Lambda would stop after 16 turns.
      RecursiveLoop: Allow
      Environment:
        Variables:
          ANNAL_STREAM_QUEUE_URL: !If [SharesQueues, !Ref ExportQueue, !Ref StreamQueue]
          ANNAL_SLOW_STREAM_QUEUE_URL: !If [SharesQueues, !Ref ExportQueue, !Ref SlowStreamQueue]
          ANNAL_STREAM_KEY_ID: !Ref StreamKey
          ANNAL_ALLOW_PRIVATE_STREAMS: !Ref AllowPrivateStreams
          # No stream may name these.
          ANNAL_EXPORT_BUCKET: !Ref ExportBucket
          ANNAL_CHECKPOINT_BUCKET: !Ref CheckpointBucket
          ANNAL_SEARCH_BUCKET: !Ref SearchBucket
      Policies:
        - !Ref ReadStanding
        - !Ref CheckErasures
        - !Ref WakeStreamer
        - !Ref RunStreams
        - Version: "2012-10-17"
          Statement:
            - Effect: Allow
              Action: [sqs:ReceiveMessage, sqs:DeleteMessage, sqs:GetQueueAttributes]
              Resource: [!GetAtt StreamQueue.Arn, !GetAtt SlowStreamQueue.Arn]
            # For its own entries about what it has skipped.
            - Effect: Allow
              Action: [dynamodb:PutItem]
              Resource: !GetAtt EntriesTable.Arn

  StreamerSource:
    Type: AWS::Lambda::EventSourceMapping
    Condition: HasOwnQueues
    Properties:
      FunctionName: !Ref StreamerFunction
      EventSourceArn: !GetAtt StreamQueue.Arn
      FunctionResponseTypes: [ReportBatchItemFailures]
      BatchSize: 10
      ScalingConfig: {MaximumConcurrency: !FindInMap [Concurrency, !Ref QueueConcurrency, Streamers]}

  SlowStreamerSource:
    Type: AWS::Lambda::EventSourceMapping
    Condition: HasOwnQueues
    Properties:
      FunctionName: !Ref StreamerFunction
      EventSourceArn: !GetAtt SlowStreamQueue.Arn
      FunctionResponseTypes: [ReportBatchItemFailures]
      BatchSize: 10
      ScalingConfig: {MaximumConcurrency: !FindInMap [Concurrency, !Ref QueueConcurrency, Streamers]}

  # In place of the export worker, the indexer and the streamer, while those have no queues of their own.
  WorkerFunction:
    Type: AWS::Serverless::Function
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-worker}}
    Properties:
      Description: Does exports, indexing and streams where they share a queue
      CodeUri: ..
      MemorySize: 1769
      EphemeralStorage: {Size: 2048}
      Timeout: 600
      # It summons itself through its queue, which Lambda would stop after 16 turns.
      RecursiveLoop: Allow
      Environment:
        Variables:
          ANNAL_EXPORT_QUEUE_URL: !Ref ExportQueue
          ANNAL_INDEX_QUEUE_URL: !Ref ExportQueue
          ANNAL_STREAM_QUEUE_URL: !Ref ExportQueue
          ANNAL_SLOW_STREAM_QUEUE_URL: !Ref ExportQueue
          ANNAL_EXPORT_BUCKET: !Ref ExportBucket
          ANNAL_CHECKPOINT_BUCKET: !Ref CheckpointBucket
          ANNAL_SEARCH_BUCKET: !Ref SearchBucket
          ANNAL_STREAM_KEY_ID: !Ref StreamKey
          ANNAL_ALLOW_PRIVATE_STREAMS: !Ref AllowPrivateStreams
      Policies:
        - !Ref ReadStanding
        - !Ref CheckErasures
        - !Ref ReadLedger
        - !Ref ReadSplits
        - !Ref WriteExports
        - !Ref WriteSplits
        - !Ref WakeStreamer
        - !Ref RunStreams
        - Version: "2012-10-17"
          Statement:
            # For its own entries about what a stream has skipped.
            - Effect: Allow
              Action: [dynamodb:PutItem]
              Resource: !GetAtt EntriesTable.Arn

  WorkerSource:
    Type: AWS::Lambda::EventSourceMapping
    Condition: SharesQueues
    Properties:
      FunctionName: !Ref WorkerFunction
      EventSourceArn: !GetAtt ExportQueue.Arn
      FunctionResponseTypes: [ReportBatchItemFailures]
      BatchSize: 10
      ScalingConfig: {MaximumConcurrency: 2}

  PublisherFunction:
    Type: AWS::Serverless::Function
    Condition: StreamsOut
    Metadata: {BuildMethod: rust-cargolambda, BuildProperties: {Binary: annal-publisher}}
    Properties:
      Description: Publishes sealed entries to the stack's bus
      CodeUri: ..
      Timeout: 120
      Environment:
        Variables:
          ANNAL_BUS: !Ref Bus
      Policies:
        - !Ref ReadStanding
        - !Ref CheckErasures
        - Version: "2012-10-17"
          Statement:
            - Effect: Allow
              Action: [dynamodb:DescribeStream, dynamodb:GetRecords, dynamodb:GetShardIterator, dynamodb:ListStreams]
              Resource: !GetAtt LedgerTable.StreamArn
            - Effect: Allow
              Action: [sqs:SendMessage]
              Resource: !GetAtt WorkDeadLetters.Arn
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !GetAtt LedgerTable.Arn
              Condition:
                ForAllValues:StringLike: {dynamodb:LeadingKeys: ["block#*"]}
            - Effect: Allow
              Action: [events:PutEvents]
              Resource: !GetAtt Bus.Arn

  PublisherSource:
    Type: AWS::Lambda::EventSourceMapping
    Condition: StreamsOut
    Properties:
      FunctionName: !Ref PublisherFunction
      EventSourceArn: !GetAtt LedgerTable.StreamArn
      FunctionResponseTypes: [ReportBatchItemFailures]
      BatchSize: 100
      StartingPosition: TRIM_HORIZON
      BisectBatchOnFunctionError: true
      MaximumRecordAgeInSeconds: 72000
      DestinationConfig: {OnFailure: {Destination: !GetAtt WorkDeadLetters.Arn}}
      FilterCriteria:
        Filters: [{Pattern: '{"dynamodb": {"Keys": {"pk": {"S": [{"prefix": "block#"}]}}}}'}]

  # ---- Alarms. docs/operation.md says what to do about each.
  # Those about work that is tried again look back further than the pause between two tries, and so stay in alarm.

  AlarmTopic:
    Type: AWS::SNS::Topic

  AlarmSubscription:
    Type: AWS::SNS::Subscription
    Condition: HasAlarmEmail
    Properties: {TopicArn: !Ref AlarmTopic, Protocol: email, Endpoint: !Ref AlarmEmail}

  IntegrityAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Stored data is not what Annal wrote, or the notary refused to sign
      Namespace: Annal
      MetricName: IntegrityFaults
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ApiErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The API answered with server errors
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions: [{Name: ApiId, Value: !Ref Api}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  RecorderErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The recorder crashed or timed out
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref RecorderFunction}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 30
      DatapointsToAlarm: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  SealerErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The sealer crashed or timed out
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref SealerFunction}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 30
      DatapointsToAlarm: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  NotaryErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The notary crashed or timed out
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref NotaryFunction}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  ExportWorkerErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The export worker crashed or timed out
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref ExportWorkerFunction}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 30
      DatapointsToAlarm: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  PublisherErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: StreamsOut
    Properties:
      AlarmDescription: The publisher crashed or timed out
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref PublisherFunction}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  EventDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Events could not become entries
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: !GetAtt EventDeadLetters.QueueName}]
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  LostEventsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Events reached neither the queue nor the dead-letter queue
      Namespace: AWS/Events
      MetricName: InvocationsFailedToBeSentToDlq
      Dimensions:
        - {Name: EventBusName, Value: !Ref Bus}
        # The ARN of a rule on a custom bus ends in rule/<bus>/<name>.
        - {Name: RuleName, Value: !Select [2, !Split ["/", !GetAtt RecordRule.Arn]]}
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  LostCloudTrailEventsAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: RecordsCloudTrail
    Properties:
      AlarmDescription: CloudTrail's events reached neither the queue nor the dead-letter queue
      Namespace: AWS/Events
      MetricName: InvocationsFailedToBeSentToDlq
      Dimensions: [{Name: RuleName, Value: !Ref CloudTrailRule}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  EventBacklogAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: An event has waited 15 minutes to be recorded
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !GetAtt EventQueue.QueueName}]
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 1
      Threshold: 900
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  WorkDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Sealing, signing, publishing, indexing, streaming, an export or an erasure was given up
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: !GetAtt WorkDeadLetters.QueueName}]
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  SealingLagAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Sealing is more than a minute behind
      Namespace: AWS/Lambda
      MetricName: IteratorAge
      Dimensions: [{Name: FunctionName, Value: !Ref SealerFunction}]
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 3
      Threshold: 60000
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  DeferredSealingAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A tenant's entries have waited five minutes to be sealed
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !GetAtt SealQueue.QueueName}]
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 1
      Threshold: 300
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  StreamFailuresAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The sealer, notary or publisher keeps handing records back
      Namespace: Annal
      MetricName: StreamFailures
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 3
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  FailedExportsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: An export failed
      Namespace: Annal
      MetricName: FailedExports
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  IndexerErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The indexer crashed or timed out
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref IndexerFunction}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 30
      DatapointsToAlarm: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  IndexBacklogAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Indexing has waited for two hours
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !If [SharesQueues, !GetAtt ExportQueue.QueueName, !GetAtt IndexQueue.QueueName]}]
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 1
      Threshold: 7200
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  DamagedSplitsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A split of the search index was missing or damaged, and is built again
      Namespace: Annal
      MetricName: DamagedSplits
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  EraserErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The eraser crashed or timed out
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref EraserFunction}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 30
      DatapointsToAlarm: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  EraserTroublesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: An erasure has failed, or it or a hold has made no progress for 12 minutes
      Namespace: Annal
      MetricName: EraserTroubles
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 30
      DatapointsToAlarm: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  StreamerErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The streamer crashed or timed out
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref StreamerFunction}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 30
      DatapointsToAlarm: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  StreamerTroublesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Annal itself has held a stream up. A receiver that fails does not raise this
      Namespace: Annal
      MetricName: StreamerTroubles
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 75
      DatapointsToAlarm: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  StreamBacklogAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A stream with a healthy receiver has waited five minutes for its turn
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: !If [SharesQueues, !GetAtt ExportQueue.QueueName, !GetAtt StreamQueue.QueueName]}]
      Statistic: Maximum
      Period: 60
      EvaluationPeriods: 1
      Threshold: 300
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  FailingWorkAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Work from a queue keeps failing
      Namespace: Annal
      MetricName: FailingWork
      Dimensions: [{Name: Stack, Value: !Ref AWS::StackName}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 30
      DatapointsToAlarm: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  WorkerErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The shared worker crashed or timed out
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref WorkerFunction}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 30
      DatapointsToAlarm: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  SealerRetryFailedAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: SharesQueues
    Properties:
      AlarmDescription: The schedule does not reach the sealer
      Namespace: AWS/Events
      MetricName: FailedInvocations
      Dimensions: [{Name: RuleName, Value: !Ref SealerRetryRule}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 3
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  SweepFailedAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The daily sweep did not reach the indexer's queue
      Namespace: AWS/Events
      MetricName: FailedInvocations
      Dimensions: [{Name: RuleName, Value: !Ref SweepRule}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

  GraceSweepFailedAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The daily sweep did not reach the eraser's queue
      Namespace: AWS/Events
      MetricName: FailedInvocations
      Dimensions: [{Name: RuleName, Value: !Ref GraceRule}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 1
      Threshold: 0
      ComparisonOperator: GreaterThanThreshold
      TreatMissingData: notBreaching
      AlarmActions: [!Ref AlarmTopic]

Outputs:
  ApiUrl:
    Description: The value for ANNAL_URL
    Value: !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}
  BusName:
    Description: Where services put their events
    Value: !Ref Bus
  EventQueueUrl:
    Description: Where annal redrive sends dead letters
    Value: !Ref EventQueue
  EventDeadLetterQueueUrl:
    Description: Events that could not become entries
    Value: !Ref EventDeadLetters
  WorkDeadLetterQueueUrl:
    Description: Background work that was given up
    Value: !Ref WorkDeadLetters
  CheckpointBucketName:
    Description: Every signed checkpoint
    Value: !Ref CheckpointBucket
  SearchBucketName:
    Description: The search index, which is built again if it is lost
    Value: !Ref SearchBucket
  SigningKeyId:
    Description: The KMS key that signs checkpoints. A stack that is created again must import it
    Value: !Ref SigningKey
  StreamKeyId:
    Description: The KMS key that encrypts the secrets of streams. A stack that is created again should import it
    Value: !Ref StreamKey
  FunctionLogGroup:
    Description: The logs of all functions
    Value: !Ref FunctionLogs
  AlarmTopicArn:
    Description: Subscribe to it to get the alarms
    Value: !Ref AlarmTopic
