"""What users describe: sectors, links, economies and shocks. All frozen, all validated."""
