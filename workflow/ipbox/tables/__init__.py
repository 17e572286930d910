"""Tables made from the stored records."""
