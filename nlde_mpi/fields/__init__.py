"""The real fields that the spinor makes: solved for at once, or moving as waves. Imported only if used."""
