  for wanted in select jsonb_array_elements(tables) loop
    -- As it is spelled, and otherwise as SQL reads it.
    relation := coalesce(
      to_regclass(array_to_string(array(select quote_ident(unnest(string_to_array(wanted ->> 'table', '.')))), '.')),
      to_regclass(wanted ->> 'table')
    );
    select * into found_table from pg_class where oid = relation and relkind in ('r', 'p');
    if not found or found_table.relnamespace = 'annal'::regnamespace then
      raise exception 'annal: there is no table % to capture', wanted ->> 'table';
    elsif found_table.relispartition then
      raise exception 'annal: % is a partition; name its root table, %', relation, pg_partition_root(relation);
    elsif not has_table_privilege(relation, 'trigger') then
      raise exception 'annal: the role % lacks the right TRIGGER on the table %', current_user, relation;
    end if;

    known := array(select attname::text from pg_attribute where attrelid = relation and attnum > 0 order by attnum);
    key_columns := array(
      select known[number] from pg_constraint, unnest(conkey) with ordinality as key(number, place)
      where conrelid = relation and contype = 'p' order by place
    );
    if key_columns = '{}' then
      raise exception 'annal: the table % has no primary key, by which its entries could name a row', relation;
    end if;

    -- By use: tenant, project, label, mask or ignore.
    chosen := '{"mask": [], "ignore": []}';
    for choice in select jsonb_array_elements(wanted -> 'columns') loop
      item := coalesce(
        known[array_position(known, choice ->> 'name')], known[array_position(known, lower(choice ->> 'name'))]
      );
      if item is null and choice -> 'is_required' = 'true' then
        raise exception 'annal: the table % has no column %', relation, choice ->> 'name'
          using hint = case when choice ->> 'use' = 'tenant'
            then 'Name its own with --tenant-column TABLE.COLUMN, or none with --no-tenant-column TABLE.' else '' end;
      end if;
      continue when item is null;
      met := met || (choice - 'is_required');
      chosen := chosen || jsonb_build_object(
        choice ->> 'use',
        case when choice ->> 'use' in ('mask', 'ignore') then chosen -> (choice ->> 'use') || to_jsonb(item)
        else to_jsonb(item) end
      );
    end loop;
    masked := array(select distinct jsonb_array_elements_text(chosen -> 'mask'));
    ignored := array(select jsonb_array_elements_text(chosen -> 'ignore'));
    -- A flag that is forgotten must not put a column's values into the log. A trigger's arguments end in zero bytes.
    earlier := array(
      select convert_from(decode(argument, 'escape'), 'UTF8')
      from pg_trigger, string_to_table(encode(tgargs, 'escape'), '\000') as argument
      where tgrelid = relation and tgname = 'annal_capture'
    );
    hidden := coalesce(earlier[5]::text[] || earlier[6]::text[], '{}');
    if earlier[2]::oid = relation then
      hidden := annal.renamed(hidden, earlier[3]::text[], known);
    end if;
    select name into item from unnest(hidden) as name where name = any (known) and name <> all (masked || ignored);
    if found then
      raise exception 'annal: the column % of % is masked or ignored, and this would record its values', item, relation
        using hint = 'Give it --mask or --ignore again. To record it, drop the trigger annal_capture first.';
    end if;
    named := array[chosen ->> 'tenant', chosen ->> 'project', chosen ->> 'label'];
    select name into item from unnest(named || key_columns) as name
    where name = any (ignored) or (name = any (masked) and name = any (named));
    if found then
      raise exception 'annal: entries about % need its column %, so that cannot be masked or ignored', relation, item;
    end if;
    named[3] := coalesce(named[3], (
      select name from unnest(array['name', 'title', 'username', 'email']) with ordinality as usual(name, place)
      where name = any (known) and name <> all (masked || ignored) order by place limit 1
    ));

    item := concat_ws('.', nullif(
      (select nspname from pg_namespace where oid = found_table.relnamespace), 'public'
    ), found_table.relname);
    -- Its owner needs this to add a partition.
    execute format(
      'grant execute on function annal.capture(), annal.capture_truncate() to %s', found_table.relowner::regrole
    );
    execute format(
      'create or replace trigger annal_capture after insert or update or delete on %s for each row '
      'execute function annal.capture(%L, %L, %L, %L, %L, %L)',
      relation, item, relation::oid, known, named || key_columns, masked, ignored
    );
    execute format(
      'create or replace trigger annal_capture_truncate after truncate on %s '
      'execute function annal.capture_truncate(%L)', relation, item
    );

    -- Only who can change a captured table may add entries.
    for item in
      select distinct case when grantee = 0 then 'public' else grantee::regrole::text end
      from aclexplode(coalesce(found_table.relacl, acldefault('r', found_table.relowner)))
      where privilege_type in ('INSERT', 'UPDATE', 'DELETE')
    loop
      execute 'grant execute on function annal.record(text), annal.record(json), annal.record(jsonb) to ' || item;
    end loop;
  end loop;

  select listed ->> 'name' into item
  from jsonb_array_elements(tables) as each_table, jsonb_array_elements(each_table -> 'columns') as listed
  where listed - 'is_required' <> all (met);
  if found then
    raise exception 'annal: none of the tables has a column %', item;
  end if;
