export async function userOf(credential: string | null | undefined) {
  return credential ? { id: "u_1", name: "Dana", organization: credential } : undefined;
}
