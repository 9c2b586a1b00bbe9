  -- What the columns that were once called `wanted` are called now. Both lists are by column number.
  create or replace function annal.renamed(wanted text[], known text[], present text[]) returns text[]
  language plpgsql immutable as $function$
  declare
    name text;
  begin
    for place in 1 .. cardinality(wanted) loop
      name := present[array_position(known, wanted[place])];
      -- A column that was dropped may have been added again.
      if not starts_with(name, '........pg.dropped.') then
        wanted[place] := name;
      end if;
    end loop;
    return wanted;
  end
  $function$;

  -- A column's value as JSON, or else as text. It is null if that takes more than `room` bytes.
  create or replace function annal.value_of(whole_row anyelement, name text, room int) returns jsonb
  language plpgsql as $function$
  declare
    conversion text;
    value jsonb;
  begin
    foreach conversion in array array['to_jsonb(($1).%I)', 'to_jsonb(concat(($1).%I))'] loop
      begin
        execute format('select ' || conversion, name) into value using whole_row;
        value := coalesce(value, 'null');
        return case when octet_length(value::text) <= room then value end;
      exception when others then
        null;
      end;
    end loop;
    return null;
  end
  $function$;

  -- Both rows as JSON, column by column, for rows that are very large or cannot be converted whole.
  create or replace function annal.rows_with_care(
    operation text, old_row anyelement, new_row anyelement, names text[], out before jsonb, out after jsonb
  ) language plpgsql as $function$
  declare
    small constant int := 4096;
    room int := 1048576;
    name text;
    is_same boolean;
    old_value jsonb;
    new_value jsonb;
  begin
    before := case when operation <> 'INSERT' then '{}'::jsonb end;
    after := case when operation <> 'DELETE' then '{}'::jsonb end;
    foreach name in array names loop
      continue when starts_with(name, '........pg.dropped.');
      execute format('select record_image_eq(row(($1).%1$I), row(($2).%1$I))', name) into is_same
        using old_row, new_row;
      is_same := is_same and operation = 'UPDATE';
      old_value := annal.value_of(old_row, name, case when is_same then small else greatest(room, small) end);
      continue when is_same and old_value is null;
      new_value := case when is_same then old_value else annal.value_of(new_row, name, greatest(room, small)) end;
      room := room - greatest(octet_length(old_value::text), octet_length(new_value::text), 0);
      -- A value goes whole, since Annal might not recognise the half of a secret.
      before := before || jsonb_build_object(name, coalesce(old_value, '"[old value too large]"'));
      after := after || jsonb_build_object(name, coalesce(new_value, '"[new value too large]"'));
    end loop;
  end
  $function$;

  -- For a masked primary key, whose hash still ties a row's entries together.
  create or replace function annal.hashed(value text) returns text language sql stable as $function$
    select '[redacted:' || left(encode(sha256(convert_to(value, 'UTF8')), 'hex'), 12) || ']'
  $function$;

  -- The settings make a value read the same whichever session changes it.
  create or replace function annal.capture() returns trigger language plpgsql security definer
  set search_path = pg_catalog, pg_temp set timezone = 'UTC' set datestyle = 'ISO' set intervalstyle = 'iso_8601'
  set extra_float_digits = 1 set bytea_output = 'hex' as $function$
  declare
    root constant oid := coalesce(pg_partition_root(TG_RELID), TG_RELID);
    known constant text[] := TG_ARGV[2];
    named text[] := TG_ARGV[3];
    masked text[] := TG_ARGV[4];
    ignored text[] := TG_ARGV[5];
    present text[];
    name text;
    before jsonb;
    after jsonb;
    old_text text;
    new_text text;
    needs_care boolean;
  begin
    -- With array_agg, PostgreSQL would plan this anew for each row.
    present := array(
      select attname::text collate "default" from pg_attribute where attrelid = root and attnum > 0 order by attnum
    );
    if present[:cardinality(known)] <> known then
      -- A dump and restore gives the table another oid, and closes the gaps that dropped columns have left.
      if root = TG_ARGV[1]::oid and not exists (
        select from unnest(known, present) as slot(was, is_now)
        where is_now is null or (starts_with(was, '........pg.dropped.') and was <> is_now)
      ) then
        named := annal.renamed(named, known, present);
        ignored := annal.renamed(ignored, known, present);
        masked := array(select unnest(masked) union select unnest(annal.renamed(masked, known, present)));
      elsif masked <> '{}' then
        -- There, any new name may be a masked column's.
        masked := masked || array(select unnest(present) except select unnest(known));
      end if;
    end if;

    begin
      before := to_jsonb(OLD) - ignored;
      after := to_jsonb(NEW) - ignored;
      if before = after then
        return null;
      end if;
      old_text := before::text;
      new_text := after::text;
      needs_care := greatest(octet_length(old_text), octet_length(new_text)) > 1048576;
    exception when others then
      needs_care := true;
    end;
    if needs_care then
      select * into before, after
      from annal.rows_with_care(TG_OP, OLD, NEW, array(select unnest(present) except select unnest(ignored)));
      if before = after then
        return null;
      end if;
    end if;

    foreach name in array masked loop
      if name = any (named[4:]) then
        before := before || jsonb_build_object(name, annal.hashed(before ->> name));
        after := after || jsonb_build_object(name, annal.hashed(after ->> name));
        continue;
      end if;
      if after -> name <> 'null' then
        after := after || jsonb_build_object(
          name, case when before -> name <> after -> name then '[redacted:changed]' else '[redacted]' end
        );
      end if;
      if before -> name <> 'null' then
        before := before || jsonb_build_object(name, '[redacted]');
      end if;
    end loop;
    if needs_care or masked <> '{}' then
      old_text := before::text;
      new_text := after::text;
    end if;

    insert into annal.outbox (operation, captured_table, named_columns, old_row, new_row)
    values (TG_OP, TG_ARGV[0], named, old_text, new_text);
    return null;
  end
  $function$;

  create or replace function annal.capture_truncate() returns trigger
  language plpgsql security definer set search_path = pg_catalog, pg_temp as $function$
  begin
    insert into annal.outbox (operation, captured_table) values (TG_OP, TG_ARGV[0]);
    return null;
  end
  $function$;
