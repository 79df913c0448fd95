mod catalogue;
mod clusters;
mod feeds;
mod fixture;
mod identifiers;
mod searches;
mod words;
