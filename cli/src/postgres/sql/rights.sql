  -- A function's new owner must be able to create it.
  grant usage, create on schema annal to annal_capture;
  for item in select oid::regprocedure from pg_proc where pronamespace = 'annal'::regnamespace loop
    execute format('alter function %s owner to annal_capture', item);
  end loop;

  -- Default privileges can have given the application rights over what was just made.
  for item in
    select format(
      'revoke all on %s from %s cascade', object, case when grantee = 0 then 'public' else grantee::regrole::text end
    )
    from (
      select 'schema annal', nspacl, nspowner from pg_namespace where nspname = 'annal'
      union all
      select 'table ' || oid::regclass, relacl, relowner from pg_class where relnamespace = 'annal'::regnamespace
      union all
      select 'function ' || oid::regprocedure, coalesce(proacl, acldefault('f', proowner)), proowner
      from pg_proc where pronamespace = 'annal'::regnamespace
    ) as objects(object, rights, owner), aclexplode(rights)
    -- Whoever was given a function at an earlier run keeps it.
    where grantee <> owner and (grantee = 0 or is_first_run or not starts_with(object, 'function'))
  loop
    execute item;
  end loop;

  grant usage on schema annal to public;
  grant execute on function annal.set_context(text), annal.set_context(json), annal.set_context(jsonb) to public;
  grant insert on annal.outbox to annal_capture;
  grant select, insert, update, delete on annal.outbox, annal.set_aside to annal_relay;
