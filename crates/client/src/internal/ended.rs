//! Lists the surveys that are over.

use triveil_proto::v1::{self, participant_service_client::ParticipantServiceClient};

use crate::{Connection, Error, Participant, Survey};

/// The server's latest surveys that are over, oldest first.
///
/// Asking for all of them keeps the ids in her journal, which may be another server's, to herself.
pub async fn ended_surveys(user: &Participant, connection: &Connection) -> Result<Vec<Survey>, Error> {
    let request = || user.calls(connection).bearer.request(v1::ListSurveysRequest { include_ended: true });
    let client = || ParticipantServiceClient::new(connection.channel.clone());
    let list = connection.call("ListSurveys", || async { client().list_surveys(request()).await }).await?;
    let checked = list.surveys.into_iter().filter_map(|survey| Survey::checked(survey).ok());
    Ok(checked.filter(|survey| survey.phase().is_final()).collect())
}
