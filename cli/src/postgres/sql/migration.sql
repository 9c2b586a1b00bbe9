-- Written by `annal postgres sql`. Run it as an administrator, not as the application's role.
-- It is one statement, so it is done whole or not at all, and it is safe to run again.
do $annal$
declare
  tables constant jsonb := $tables$
{tables}
  $tables$;
  is_first_run constant boolean := to_regnamespace('annal') is null;
  item text;
  wanted jsonb;
  relation regclass;
  found_table pg_class;
  known text[];
  key_columns text[];
  choice jsonb;
  chosen jsonb;
  met jsonb[] := '{{}}';
  named text[];
  masked text[];
  ignored text[];
  earlier text[];
  hidden text[];
begin
  set local client_min_messages = warning;

{objects}
{capture}
{rights}
{triggers}end
$annal$;
